// One visit from Rust: a run of JS layers, called in order, and the one reply that goes back.

import type { AsyncResource } from 'node:async_hooks'

import type { NativeLayer } from '#native'
import { andThen } from '../awaitable.ts'
import { codedError, ignore, messageOf, report } from '../errors.ts'
import { closeBody, isBuffered, type Streamed } from '../message/body.ts'
import { errorReply, isReportable } from '../message/failure.ts'
import { isRelayed, withoutSendfile } from '../message/relay.ts'
import { checked, ownReply, snapshot } from '../message/reply.ts'
import { RequestView, type Visit } from '../message/request.ts'
import type { Awaitable, Handler, Middleware, Next, Reply, ReplyHeaders } from '../types.ts'
import { Exchange } from './exchange.ts'
import { readReplyFields, writeChanges, writeFields } from './fields.ts'
import { Field, FIRST_LAYER, Head, type Served } from './head.ts'
import { HeldBodies } from './held.ts'
import { native } from './native.ts'
import { Pulled } from './pulled.ts'
import { toRust } from './pushed.ts'

/** A function that the walk calls. */
export type JsLayer =
  | { kind: 'handler'; run: Handler; hasSendfileOption: boolean }
  | { kind: 'middleware'; run: Middleware }
  /** Unless it holds, the layers up to the id `last` are skipped. */
  | { kind: 'condition'; run: (req: RequestView) => unknown; last: number }
  | { kind: 'hook'; run: Hook }

/** Answers the question of a layer that runs in Rust, for an option that is a function. */
export type Hook = (req: RequestView, question: string) => Awaitable<string | void>

/** What JS keeps of a compiled app. */
export interface Program extends Served {
  /** By id. */
  layers: (JsLayer | undefined)[]
  /** The ids from this one on were made after the app's first request had come. It is 0 until then. */
  serving: { since: number }
}

/** A `next()` that has gone into Rust. */
interface Pending {
  resolve: (reply: Awaitable<Reply>) => void
  /** Layers further in run in the async context of that call. */
  scope: AsyncResource
}

/** Added to the status of a reply that stands in for a thrown error. */
const THROWN = 1000
const CLIENT_LEFT = 499
const LONGEST_NOTE = 1000

/** The crossings that have not answered at once, by id. */
export const waiting = new Map<number, Crossing>()

/** Marks a rejection as handled: middleware that never awaits its `next()` must not end the process. */
function guarded<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore)
  return promise
}

export class Crossing implements Visit {
  readonly id: number
  readonly #program: Program
  readonly head: Head
  readonly exchange: Exchange
  readonly #parent: Crossing | undefined
  readonly #question: string | undefined
  /** `abandoned`: Rust no longer waits, though the layers still run. */
  #phase: 'running' | 'abandoned' | 'answered' = 'running'
  #pending: Pending | undefined
  /** The crossing further in, while that runs. */
  #child: Crossing | undefined
  /** What that crossing threw, and the headers that it gave the stand-in. */
  #thrown: { error: unknown; headers: ReplyHeaders } | undefined
  /** What built-in layers added to the stand-in, such as CORS headers. They belong on whatever reply replaces it. */
  #carried: ReplyHeaders | undefined
  /** A streamed reply from further in, which need not cross again if it is passed on as it is. */
  #pulled: Pulled | undefined
  #held: HeldBodies | undefined
  #reportedLate: unknown
  #hasSendfileOption = false

  /** One that `isAside` has no say in the reply, so its caller doesn't wait for it. */
  constructor(program: Program, text: string, body?: Uint8Array | number, question?: string, isAside = false) {
    this.#question = question
    this.#program = program
    this.head = new Head(text, program)
    this.id = this.head.crossing
    const callerId = this.head.caller
    const caller = callerId === 0 ? undefined : waiting.get(callerId)
    this.#parent = isAside ? undefined : caller
    this.exchange = Exchange.of(
      this.head.trackedId,
      caller?.exchange,
      typeof body === 'number' ? new Pulled(body) : (body ?? this.head.inlineBody()),
    )
  }

  get servingSince(): number {
    return this.#program.serving.since
  }

  /** Runs the layers in the request's async context. Without one, `enterWith` would leak into the next request. */
  enter(): void {
    const { exchange } = this
    const scope = (this.#parent && this.#parent.#pending?.scope) ?? exchange.scope ?? exchange.captureScope()
    exchange.scope = scope
    scope.runInAsyncScope(this.#start, this)
  }

  #start(): void {
    if (this.#parent) this.#parent.#child = this
    const { exchange, head } = this
    const { scope } = exchange
    let result: unknown
    try {
      result = this.#call(FIRST_LAYER, new RequestView(this, FIRST_LAYER))
      const isOver = Array.isArray(result) && isBuffered(result[2]) && head.trackedId === 0
      if (!isOver) this.#keepContext(scope)
      if (!Array.isArray(result)) {
        waiting.set(this.id, this)
        Promise.resolve(result).then(
          (value) => this.#answer(value),
          (error: unknown) => this.#fail(error),
        )
        return
      }
    } catch (error) {
      return this.#fail(error)
    }
    this.#answer(result)
  }

  /** Keeps the context that a layer has run in, unless a layer further in has replaced `before` with its own. */
  #keepContext(before: AsyncResource | undefined): void {
    if (this.exchange.scope === before) this.exchange.captureScope()
  }

  #call(at: number, req: RequestView): unknown {
    const id = this.head.layerId(at)
    const layer = this.#program.layers[id]!
    if (layer.kind === 'handler') {
      this.#hasSendfileOption = layer.hasSendfileOption
      return layer.run(req)
    }
    if (layer.kind === 'hook') return andThen(layer.run(req, this.#question!), (answer) => [200, {}, answer])
    if (layer.kind === 'condition') {
      return andThen(layer.run(req), (holds) => this.#proceed(at, holds ? id : layer.last, req))
    }
    let called = false
    const next: Next = (change) => {
      if (called)
        throw codedError('RACKLINE_NEXT_TWICE', 'next() was called twice. Keep its reply, and use that again.')
      called = true
      if (change?.headers === undefined) return this.#proceed(at, id, req)
      const changes = writeChanges(change.headers)
      return this.#leave(() => native.next(this.id, id, changes))
    }
    return layer.run(req, next)
  }

  /** Runs the first layer whose id is past `after`: here if it is part of this run, else through Rust. */
  #proceed(from: number, after: number, view: RequestView): Promise<Reply> {
    const head = this.head
    let req = view
    for (let at = head.nextLayer(from); head.isLayer(at); at = head.nextLayer(at)) {
      if (head.hasView(at)) req = new RequestView(this, at)
      if (head.layerId(at) <= after) continue
      const { scope } = this.exchange
      try {
        return this.#forMiddleware(this.#call(at, req))
      } catch (error) {
        return this.#forMiddleware(Promise.reject(error))
      } finally {
        this.#keepContext(scope)
      }
    }
    return this.#leave(() => native.next(this.id, after, ''))
  }

  /** What `next()` gives. Middleware that never awaits it must not end the process, nor hide an error. */
  #forMiddleware(result: unknown): Promise<Reply> {
    const promise = Array.isArray(result) ? Promise.resolve(snapshot(result)) : Promise.resolve(result).then(ownReply)
    promise.then(
      (reply) => this.#hold(reply[2]),
      (error: unknown) => {
        if (this.#phase === 'answered' && error !== this.#reportedLate) this.report((this.#reportedLate = error))
      },
    )
    return promise
  }

  #hold(body: unknown): void {
    if (isBuffered(body)) return
    if (this.#held === undefined) {
      this.#held = new HeldBodies(this.exchange)
      if (this.#phase === 'answered') this.#held.release()
      if (this.#phase === 'abandoned') this.#held.abort()
    }
    this.#held.add(body)
  }

  /** Runs a built-in handler that JS code has called as a function. */
  delegate(at: number, handler: NativeLayer): Promise<Reply> {
    return this.#leave(() => native.delegate(this.id, this.head.layerId(at), handler))
  }

  #leave(post: () => void): Promise<Reply> {
    if (this.#phase !== 'running') return Promise.resolve([CLIENT_LEFT, {}, null])
    if (this.#pending)
      throw codedError('RACKLINE_NEXT_TWICE', 'the layers further in are still running. Await them first.')
    post()
    return guarded(new Promise((resolve) => (this.#pending = { resolve, scope: this.exchange.captureScope() })))
  }

  #settle(reply: Awaitable<Reply>): void {
    const pending = this.#pending
    this.#pending = undefined
    pending?.resolve(reply)
  }

  /** Takes the reply that Rust has for a `next()`. */
  resume(
    status: number,
    fields: string,
    body: string | Uint8Array | number | undefined,
    _isPrivate?: number,
    adoptedId?: string,
    trackedId = 0,
  ): void {
    this.exchange.track(trackedId)
    this.exchange.adoptedId ??= adoptedId
    const headers = readReplyFields(fields)
    const content = typeof body === 'number' ? (this.#pulled = new Pulled(body)) : (body ?? null)
    this.#hold(content)
    const thrown = this.#thrown
    if (status < THROWN || thrown === undefined) return this.#settle([status % THROWN, headers, content])
    const isAdded = (name: string): boolean => !(name in thrown.headers || /^content-(length|encoding)$/.test(name))
    this.#carried = Object.fromEntries(Object.entries(headers).filter(([name]) => isAdded(name)))
    this.#settle(guarded(Promise.reject(thrown.error)))
  }

  /** The client has left, or a layer further out has answered without this one. */
  abandon(): void {
    waiting.delete(this.id)
    if (this.#phase !== 'running') return
    this.#phase = 'abandoned'
    this.#child?.abandon()
    this.exchange.abort()
    this.#held?.abort()
    this.#release()
  }

  /** A `next()` that Rust will never answer gets its reply straight from the crossing further in, if there is one. */
  #release(): void {
    if (!this.#child) this.#settle([CLIENT_LEFT, {}, null])
  }

  /** The crossing further out, if Rust has left it waiting for this one. */
  #orphanedParent(): Crossing | undefined {
    const parent = this.#parent
    return parent && parent.#phase !== 'running' && parent.#pending ? parent : undefined
  }

  #answer(value: unknown): void {
    try {
      const reply = checked(value)
      if (Array.isArray(reply)) return this.#send(reply, 0)
      waiting.set(this.id, this)
      reply.then((read) => this.#send(read, 0)).catch((error: unknown) => this.#fail(error))
    } catch (error) {
      this.#fail(error)
    }
  }

  /** Has the logs name an error. */
  note(error: unknown): void {
    native.noteError(this.id, messageOf(error).slice(0, LONGEST_NOTE))
  }

  #fail(error: unknown): void {
    this.note(error)
    const orphan = this.#orphanedParent()
    if (orphan) orphan.#settle(guarded(Promise.reject(error)))
    else if (this.#parent === undefined || this.#phase !== 'running') this.report(error)
    try {
      const reply = errorReply(error)
      if (this.#parent) this.#parent.#thrown = { error, headers: reply[1] }
      this.#send(reply, THROWN)
    } catch (malformed) {
      this.report(malformed)
      this.#carried = undefined
      this.#send(errorReply(undefined), 0)
    }
  }

  report(error: unknown): void {
    if (!isReportable(error, this.exchange.aborted)) return
    report(`${this.head.field(Field.method)} ${this.head.field(Field.path)} failed`, error)
  }

  #send(reply: Reply, mark: number): void {
    const body = reply[2]
    this.#held?.forget(body)
    if (this.#phase !== 'running') {
      const orphan = this.#orphanedParent()
      if (orphan) orphan.#settle(ownReply(reply))
      else this.exchange.runInScope(() => closeBody(body))
      this.#held?.release()
    } else if (isBuffered(body)) {
      native.reply(this.id, reply[0] + mark, this.#fields(reply[1], body), body)
      this.#held?.release()
    } else {
      this.#stream(reply[0], reply[1], body)
    }
    this.#phase = 'answered'
    waiting.delete(this.id)
    if (this.#parent) {
      this.#parent.#child = undefined
      if (this.#parent.#phase !== 'running') this.#parent.#release()
    }
    this.#release()
  }

  #stream(status: number, headers: ReplyHeaders, body: Streamed): void {
    let fields: string
    try {
      fields = this.#fields(headers, body)
    } catch (error) {
      closeBody(body)
      throw error
    }
    const port =
      (body === this.#pulled && this.#pulled.release()) ||
      this.exchange.runInScope(() =>
        toRust.offer(body, (failure) => {
          this.#held?.release()
          if (failure) this.report(failure.error)
        }),
      )
    this.exchange.track(native.reply(this.id, status, fields, port))
  }

  #fields(given: ReplyHeaders, body: Reply[2]): string {
    const headers = !this.#hasSendfileOption && isRelayed(given, body) ? withoutSendfile(given) : given
    if (this.#carried === undefined) return writeFields(headers)
    // These two add up, so the reply's own must not replace them.
    const { vary, 'set-cookie': cookies, ...carried } = this.#carried
    return writeFields({ ...carried, ...headers }) + writeFields({ vary, 'set-cookie': cookies } as ReplyHeaders)
  }
}
