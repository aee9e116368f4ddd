// Turns what a node:http app writes into a reply: whole if it has ended by the next tick, and else
// streamed.

import { FIRST_LAYER } from '../bridge/generated.ts'
import { native } from '../bridge/native.ts'
import { HttpError } from '../http-error.ts'
import { copied, joinChunks } from '../message/body.ts'
import { RELAYED, type WithReason } from '../message/headers.ts'
import { isUpstreamBody } from '../message/relay.ts'
import { RequestView } from '../request/request.ts'
import { mayHaveBody } from '../status.ts'
import type { Awaitable, Chunk, RacklineRequest, Reply } from '../types.ts'
import { parseHead } from './head.ts'
import { sharedCopy } from './write-copies.ts'

export type Done = (error?: Error | null) => void

interface Owner {
  /** Whether the app's `Keep-Alive` is true of the connection. */
  readonly sendsKeepAlive: boolean
  /** No more is wanted, though the app has not ended. */
  close(): void
  /** All that was written has been taken. */
  drained?(): void
}

/** Under 500, so that it isn't reported: an app may hang up on purpose. */
const hungUp = (): Error => new HttpError(499, 'The app closed the connection')

function failing(error: unknown): AsyncIterable<Chunk> {
  return { [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(error) }) }
}

function callAll(callbacks: Done[]): void {
  for (const done of callbacks) done()
}

export class ReplyWriter {
  readonly #req: RacklineRequest
  readonly #owner: Owner
  /** As it is written. */
  head: string | undefined
  #isAnswered = false
  #isAnswerDue = false
  /** The reply, until `reply()` is called; after that, who waits for it. */
  #early: Awaitable<Reply> | undefined
  #resolve: ((reply: Awaitable<Reply>) => void) | undefined
  /** The writes that Rackline has not taken, and their callbacks. */
  #chunks: Chunk[] = []
  #callbacks: Done[] = []
  #wake: (() => void) | undefined
  #hasEnded = false
  /** The reply needs no more bytes, though the app may still write some. */
  #isFull = false
  #break: { error: unknown } | undefined
  /** The body is piped from another server's reply. */
  #isRelayed = false
  /** It is piped from something that may hide such a reply. */
  #mayBeRelayed = false

  constructor(req: RacklineRequest, owner: Owner) {
    this.#req = req
    this.#owner = owner
  }

  /** Gives the reply, or a promise of it if the app is not that far. */
  reply(): Awaitable<Reply> {
    if (!this.#isFull || this.#early === undefined)
      RequestView.exchange(this.#req).whenAborted(() => this.#owner.close())
    if (this.#early) return this.#early
    if (this.#isAnswerDue) process.nextTick(() => this.#answer())
    return new Promise((resolve) => (this.#resolve = resolve))
  }

  get isAnswered(): boolean {
    return this.#isAnswered
  }

  /** Whether nothing waits to be taken. */
  get isDrained(): boolean {
    return this.#chunks.length === 0
  }

  didPipe(source: object): void {
    this.#isRelayed ||= isUpstreamBody(source)
    this.#mayBeRelayed ||= !('path' in source)
  }

  /** Takes bytes of the body. Before the head there are only 1xx responses, which can't be sent. */
  write(data: Chunk, encoding: BufferEncoding | null | undefined, done: Done | undefined): void {
    if (this.head === undefined || this.#isFull) return void (done && setImmediate(done))
    if (data.length > 0) this.#chunks.push(this.#kept(data, encoding))
    if (done) this.#callbacks.push(done)
    // If this write is part of `end()`, the whole body is known by the next tick.
    if (!this.#isAnswerDue && this.#resolve) process.nextTick(() => this.#answer())
    this.#isAnswerDue = true
    this.#wake?.()
  }

  /**
   * A copy, since the app may reuse a buffer once it is told, and middleware may hold a chunk for
   * longer, or change it.
   */
  #kept(data: Chunk, encoding: BufferEncoding | null | undefined): Chunk {
    if (typeof data === 'string')
      return encoding && encoding !== 'utf8' ? Buffer.from(data, encoding) : data
    const head = RequestView.head(this.#req)
    const hasMiddleware = head.isLayer(head.nextLayer(FIRST_LAYER))
    return hasMiddleware ? copied(data) : sharedCopy(data)
  }

  /** With `isWhole`, the body is not streamed even if its head says that it is chunked. */
  end(isWhole = false): void {
    this.#hasEnded = true
    this.#answer(isWhole)
    this.#wake?.()
  }

  /** Breaks the reply off, unless all of it has been taken. */
  abort(error: unknown = hungUp()): void {
    this.#break ??= { error }
    if (!this.#isAnswered) this.#settle([500, {}, failing(error)])
    this.#wake?.()
  }

  /**
   * Fails the request: with the error's own reply if there is still time for that, else by breaking
   * the body off.
   */
  fail(error: unknown): void {
    const call = RequestView.call(this.#req)
    call.exchange.trace?.fail(error)
    if (!this.#isAnswered) this.#settle(Promise.reject(error))
    else if (this.#hasEnded || this.#break) call.report(error)
    if (!this.#hasEnded) this.abort(error)
  }

  #settle(reply: Awaitable<Reply>): void {
    this.#isAnswered = true
    if (this.#resolve) this.#resolve(reply)
    else this.#early = reply
  }

  #answer(isWhole = false): void {
    if (this.#isAnswered || this.head === undefined) return
    let parsed: ReturnType<typeof parseHead>
    try {
      parsed = parseHead(this.head, this.#owner.sendsKeepAlive)
    } catch (error) {
      this.fail(error)
      return this.#owner.close()
    }
    const { status, headers, names, isChunked } = parsed
    native.setHeaderCase(RequestView.call(this.#req).id, names)
    // Unlike a reply that only may be relayed, this one loses it whatever the mount's options are.
    if (this.#isRelayed) delete headers['x-sendfile']
    const reply: Reply = [status, headers, undefined]
    if (this.#hasEnded && status !== 101 && (isWhole || !isChunked)) {
      reply[2] = this.#take()
      this.#discard()
    } else {
      // `pipeline` writes what comes from a web stream or a generator, and emits no `pipe`.
      this.#mayBeRelayed ||= this.#chunks.length > 0
      const hasBody = status === 101 || (mayHaveBody(status) && this.#req.method !== 'HEAD')
      reply[2] = this.#body(hasBody ? Number(headers['content-length'] ?? Infinity) : 0)
    }
    if (this.#mayBeRelayed) (headers as WithReason)[RELAYED] = true
    this.#settle(reply)
  }

  #take(): Chunk {
    return this.#chunks.length === 1 ? this.#chunks.pop()! : joinChunks(this.#chunks.splice(0))
  }

  #discard(): void {
    this.#isFull = true
    this.#chunks.length = 0
    process.nextTick(callAll, this.#callbacks)
    this.#owner.drained?.()
  }

  #body(declared: number): AsyncIterableIterator<Chunk> {
    let taken = 0
    const body: AsyncIterableIterator<Chunk> = {
      [Symbol.asyncIterator]: () => body,
      next: async () => {
        for (;;) {
          if (this.#break && !(this.#hasEnded && this.isDrained)) throw this.#break.error
          if (!this.isDrained) {
            const value = this.#take()
            taken += Buffer.byteLength(value)
            return { value }
          }
          if (this.#hasEnded) return { done: true, value: this.#discard() }
          // The app is told when the next chunk is asked for, which is its backpressure.
          const woken = new Promise<void>((resolve) => (this.#wake = resolve))
          callAll(this.#callbacks.splice(0))
          if (this.isDrained) this.#owner.drained?.()
          await woken
        }
      },
      return: async () => {
        if (this.#isFull) return { done: true, value: undefined }
        if (taken >= declared) this.#discard()
        else this.#owner.close()
        return { done: true, value: undefined }
      },
    }
    return body
  }
}
