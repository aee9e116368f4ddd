// Runs a module's handler on worker threads. A request goes only to a thread whose event loop is
// turning.
//
// Piscina chooses a thread by its count of tasks. With one of two threads blocked, it made half of
// the new tasks wait for it.

import { Worker } from 'node:worker_threads'

import { withTraits } from '../app/layer.ts'
import { ownFile } from '../app/own-file.ts'
import { readReplyFields } from '../message/field-lines.ts'
import { IncomingBody } from '../stream/incoming.ts'
import { codedError, messageOf, report } from '../errors.ts'
import { asRelayed } from '../message/relay.ts'
import { unavailable } from '../request/refusal.ts'
import { RequestView } from '../request/request.ts'
import { surviveClosedOutput } from '../output.ts'
import type { Awaitable, Handler, RacklineRequest, Reply } from '../types.ts'
import { cloneable, fromFailure, type HandlerTraits, Link, type LinkMessage } from './link.ts'

/** How many requests one thread may be waiting on at once. */
const MAX_RUNNING = 256

interface Job {
  req: RacklineRequest
  resolve: (reply: Reply) => void
  reject: (error: unknown) => void
}

/** A worker inherits Node's options, and one of them is only valid for `node -e`. */
function execArgv(): string[] | undefined {
  return process.execArgv.some((option) => option.startsWith('--input-type')) ? [] : undefined
}

class Thread {
  readonly running = new Map<number, Job>()
  /** Settles when the module has loaded. */
  readonly started: Promise<HandlerTraits | undefined>
  isFree = false
  readonly #worker: Worker
  readonly #link: Link
  #lastId = 0
  /** Those whose replies are being streamed. */
  readonly #streaming = new Map<number, Job>()

  constructor(
    file: string,
    onFree: () => void,
    onExit: (error: Error, hadStarted: boolean) => void,
  ) {
    const worker = (this.#worker = new Worker(ownFile('thread.cjs', 'fromFile with threads'), {
      workerData: file,
      execArgv: execArgv(),
    }))
    this.#link = new Link((message) => worker.postMessage(message))
    let hadStarted = false
    let cause: unknown
    this.started = new Promise((resolve, reject) => {
      worker.on('message', (message: LinkMessage) => {
        hadStarted = true
        this.#receive(message)
        if (message.kind === 'free') resolve(message.traits)
        onFree()
        this.#releaseIfIdle()
      })
      worker.on('error', (error) => (cause = error))
      worker.on('exit', (code) => {
        const reason = cause === undefined ? `it exited with code ${code}` : messageOf(cause)
        const error = codedError(
          'RACKLINE_THREAD_FAILED',
          `a thread of ${file} ${hadStarted ? 'died' : 'did not start'}: ${reason}`,
          { cause },
        )
        if (hadStarted && this.running.size === 0) report('a thread will be replaced', error)
        this.isFree = false
        this.#link.break()
        for (const job of this.running.values()) job.reject(error)
        reject(error)
        onExit(error, hadStarted)
      })
    })
  }

  run(job: Job): void {
    const { req } = job
    const [exchange, head, id] = [RequestView.exchange(req), RequestView.head(req), ++this.#lastId]
    this.isFree = false
    this.running.set(id, job)
    this.#worker.ref()
    const body = exchange.hasBody ? this.#link.send(exchange.body.peek() ?? req.body) : undefined
    const { state, parsedBody, valid } = exchange
    const dependencies = RequestView.call(req).inheritedDependencies()
    const request = {
      kind: 'request',
      id,
      ...head.parts(),
      at: RequestView.offset(req),
      body,
      dependencies,
    } as const
    try {
      this.#link.post({ ...request, state, parsedBody, valid })
    } catch {
      // Only now is each value cloned on trial, to leave out those that can't be.
      const entries = Object.entries(state).map(([key, value]) => [key, cloneable(value)])
      this.#link.post({
        ...request,
        state: Object.fromEntries(entries),
        parsedBody: cloneable(parsedBody),
        valid: cloneable(valid),
      })
    }
    exchange.whenAborted(() => this.#link.post({ kind: 'abort', id }))
  }

  #releaseIfIdle(): void {
    if (this.running.size + this.#streaming.size === 0) this.#worker.unref()
  }

  #receive(message: LinkMessage): void {
    if (message.kind === 'depends') {
      const job = this.running.get(message.id) ?? this.#streaming.get(message.id)
      return job && RequestView.call(job.req).dependOn(message.dependencies)
    }
    if (message.kind === 'free') this.isFree = true
    if (message.kind !== 'reply' && message.kind !== 'failure') return this.#link.handle(message)
    const job = this.running.get(message.id)!
    this.running.delete(message.id)
    if (message.kind === 'failure') return job.reject(fromFailure(message.failure))
    const body = this.#link.receive(message.body)
    if (body instanceof IncomingBody) {
      this.#streaming.set(message.id, job)
      body.onEnd = () => {
        this.#streaming.delete(message.id)
        this.#releaseIfIdle()
      }
    }
    const call = RequestView.call(job.req)
    if (message.endsAtClose) call.endAtClose()
    const headers = readReplyFields(message.fields)
    job.resolve([message.status, message.isRelayed ? asRelayed(headers) : headers, body])
  }
}

class Pool {
  readonly #file: string
  readonly #size: number
  readonly #room: number
  readonly #threads = new Set<Thread>()
  readonly #queue = new Set<Job>()

  constructor(file: string, size: number, room: number) {
    this.#file = file
    this.#size = size
    this.#room = room
  }

  fill(): Promise<(HandlerTraits | undefined)[]> {
    const starting: Thread['started'][] = []
    while (this.#threads.size < this.#size) {
      const thread: Thread = new Thread(
        this.#file,
        () => this.#dispatch(),
        (error, hadStarted) => {
          this.#threads.delete(thread)
          // It is replaced when a request needs it, so that one which keeps dying is not restarted
          // in a loop.
          if (hadStarted && this.#queue.size > 0) this.#refill()
          else if (this.#threads.size === 0)
            for (const job of this.#queue) if (this.#queue.delete(job)) job.reject(error)
        },
      )
      this.#threads.add(thread)
      starting.push(thread.started)
    }
    return Promise.all(starting)
  }

  #refill(): void {
    if (this.#threads.size < this.#size)
      this.fill().catch((error: unknown) => report('a thread could not be replaced', error))
  }

  #freeThread(): Thread | undefined {
    let best: Thread | undefined
    for (const thread of this.#threads)
      if (thread.isFree && thread.running.size < (best?.running.size ?? MAX_RUNNING)) best = thread
    return best
  }

  #dispatch(): void {
    for (const job of this.#queue) {
      const thread = this.#freeThread()
      if (thread === undefined) return
      this.#queue.delete(job)
      RequestView.exchange(job.req).runInScope(() => thread.run(job))
    }
  }

  handle(req: RacklineRequest): Awaitable<Reply> {
    this.#refill()
    if (this.#queue.size >= this.#room && !this.#freeThread()) return unavailable(req)
    return new Promise((resolve, reject) => {
      const job = { req, resolve, reject }
      this.#queue.add(job)
      RequestView.exchange(req).whenAborted(
        () => this.#queue.delete(job) && reject(req.signal.reason),
      )
      this.#dispatch()
    })
  }
}

/** Resolves when every thread has loaded the module. Idle threads don't keep the process alive. */
export async function startPool(file: string, threads: number, queue: number): Promise<Handler> {
  // What a thread prints is piped to this one's streams.
  surviveClosedOutput()
  const pool = new Pool(file, threads, queue)
  const [traits] = await pool.fill()
  return withTraits((req: RacklineRequest) => pool.handle(req), { label: file, ...traits })
}
