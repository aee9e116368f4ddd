// One call from Rust, for all the JS layers in a row: from its head to the one reply that goes
// back.

import type { AsyncResource } from 'node:async_hooks'

import type { NativeLayer } from '../../native/binding.cjs'
import { CLIENT_LEFT, Field, FIRST_LAYER, REFUSED, THROWN } from '../bridge/generated.ts'
import { native } from '../bridge/native.ts'
import { codedError, ignore, messageOf, report } from '../errors.ts'
import { closeBody, isBuffered, type Streamed } from '../message/body.ts'
import { errorReply, isReportable } from '../message/failure.ts'
import { readReplyFields } from '../message/field-lines.ts'
import { checked, ownReply } from '../message/reply.ts'
import { Exchange } from '../request/exchange.ts'
import { Head } from '../request/head.ts'
import { RequestView } from '../request/request.ts'
import { IncomingBody } from '../stream/incoming.ts'
import { toRust } from '../stream/outgoing.ts'
import { hasAgent } from '../tracing/agents.ts'
import { traceOnStandIn } from '../tracing/trace.ts'
import type { Awaitable, Reply, ReplyHeaders } from '../types.ts'
import { bindNamedFile, bindReply } from './bind-reply.ts'
import { HeldBodies, type Phase } from './held-bodies.ts'
import type { Program } from './program.ts'
import { addedHeaders, replyFields } from './reply-fields.ts'
import { keepContext, runLayer, type RunningCall } from './run-layers.ts'

/** A `next()` that has gone into Rust. */
interface Pending {
  resolve: (reply: Awaitable<Reply>) => void
  /** Layers further in run in the async context of that call. */
  scope: AsyncResource
}

const MAX_NOTE_LENGTH = 1000

/** The calls that have not answered at once, by id. */
export const waiting = new Map<number, JsCall>()

/**
 * Marks a rejection as handled: middleware that never awaits its `next()` must not end the process.
 */
function guarded<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore)
  return promise
}

export class JsCall implements RunningCall {
  readonly id: number
  readonly program: Program
  readonly head: Head
  readonly exchange: Exchange
  readonly #parent: JsCall | undefined
  readonly #isAside: boolean
  readonly question: string | undefined
  phase: Phase = 'running'
  #pending: Pending | undefined
  /** The call further in, while that runs. */
  #child: JsCall | undefined
  /** What that call threw, and the headers that it gave the stand-in. */
  #thrown: { error: unknown; headers: ReplyHeaders } | undefined
  /** What built-in layers added to that stand-in. */
  #added: ReplyHeaders | undefined
  /** A streamed reply from further in, which need not cross again if it is passed on as it is. */
  #incoming: IncomingBody | undefined
  #held: HeldBodies | undefined
  #reportedLate: unknown
  hasSendfileOption = false

  /** One that `isAside` has no say in the reply, so its caller doesn't wait for it. */
  constructor(
    program: Program,
    text: string,
    body?: Uint8Array | number,
    question?: string,
    isAside = false,
  ) {
    this.question = question
    this.#isAside = isAside
    this.program = program
    this.head = new Head(text, program)
    this.id = this.head.callId
    const callerId = this.head.callerId
    const caller = callerId === 0 ? undefined : waiting.get(callerId)
    this.#parent = isAside ? undefined : caller
    this.exchange = Exchange.of(
      this.head,
      caller?.exchange,
      typeof body === 'number' ? new IncomingBody(body) : (body ?? this.head.inlineBody()),
    )
    if (this.head.hasUser) this.exchange.offerUser(this.head.field(Field.user))
  }

  get builtins(): readonly NativeLayer[] {
    return this.program.builtins
  }

  get servingSince(): number {
    return this.program.serving.since
  }

  /**
   * Runs the layers in the request's async context. Without one, `enterWith` would leak into the
   * next request.
   */
  enter(): void {
    const { exchange } = this
    if (exchange.scope) exchange.reenter(this.head)
    const scope =
      (this.#parent && this.#parent.#pending?.scope) ?? exchange.scope ?? exchange.captureScope()
    exchange.scope = scope
    scope.runInAsyncScope(this.#start, this)
  }

  #start(): void {
    if (hasAgent() && this.#needsTrace()) traceOnStandIn(this, () => this.#run())
    else this.#run()
  }

  #needsTrace(): boolean {
    const first = this.program.layers[this.head.layerId(FIRST_LAYER)]!
    return !(
      this.exchange.trace ||
      this.#isAside ||
      this.program.outer ||
      (first.kind === 'handler' && first.startsTrace)
    )
  }

  #run(): void {
    if (this.#parent) this.#parent.#child = this
    const { exchange, head } = this
    const { scope } = exchange
    let result: unknown
    try {
      result = runLayer(this, FIRST_LAYER, new RequestView(this, FIRST_LAYER))
      const isOver = Array.isArray(result) && isBuffered(result[2]) && head.trackedId === 0
      if (!isOver) keepContext(exchange, scope)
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

  hold(body: unknown): void {
    if (!isBuffered(body)) (this.#held ??= new HeldBodies(this.exchange)).add(body, this.phase)
  }

  reportIfLate(error: unknown): void {
    if (this.phase === 'answered' && error !== this.#reportedLate)
      this.report((this.#reportedLate = error))
  }

  /** Runs a built-in handler that JS code has called as a function. */
  delegate(at: number, handler: NativeLayer): Promise<Reply> {
    return this.continueInRust(() => native.delegate(this.id, this.head.layerId(at), handler))
  }

  endAtClose(): void {
    if (this.program.outer) this.program.outer.endAtClose()
    else native.endAtClose(this.id)
  }

  dependOn(dependencies: string): void {
    native.dependOn(this.exchange.trackedId || this.id, dependencies)
    // A stream may get here after its head has gone to the app further out.
    this.program.outer?.dependOn(dependencies)
  }

  inheritedDependencies(): string {
    return native.inheritedDependencies(this.exchange.trackedId || this.id)
  }

  continueInRust(post: () => void): Promise<Reply> {
    if (this.phase !== 'running') return Promise.resolve([CLIENT_LEFT, {}, null])
    if (this.#pending)
      throw codedError(
        'RACKLINE_NEXT_TWICE',
        'the layers further in are still running. Await them first.',
      )
    post()
    return guarded(
      new Promise((resolve) => (this.#pending = { resolve, scope: this.exchange.captureScope() })),
    )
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
    flags: number,
    adoptedId: string | undefined,
    trackedId: number,
    user: string | undefined,
  ): void {
    if (user !== undefined) this.exchange.offerUser(user)
    this.exchange.track(trackedId)
    this.exchange.adoptedId ??= adoptedId
    const headers = readReplyFields(fields)
    const content =
      typeof body === 'number' ? (this.#incoming = new IncomingBody(body)) : (body ?? null)
    this.hold(content)
    const thrown = this.#thrown
    if (flags & REFUSED) this.exchange.refusal = [status, { ...headers }, content]
    if (!(flags & THROWN) || thrown === undefined) return this.#settle([status, headers, content])
    this.#added = addedHeaders(thrown.headers, headers)
    this.#settle(guarded(Promise.reject(thrown.error)))
  }

  /** The client has left, or a layer further out has answered without this one. */
  abandon(): void {
    waiting.delete(this.id)
    if (this.phase !== 'running') return
    this.phase = 'abandoned'
    this.#child?.abandon()
    this.exchange.abort()
    this.#held?.abort()
    this.#release()
  }

  /**
   * A `next()` that Rust will never answer gets its reply straight from the call further in, if
   * there is one.
   */
  #release(): void {
    if (!this.#child) this.#settle([CLIENT_LEFT, {}, null])
  }

  /** The call further out, if Rust has left it waiting for this one. */
  #orphanedParent(): JsCall | undefined {
    const parent = this.#parent
    return parent && parent.phase !== 'running' && parent.#pending ? parent : undefined
  }

  #answer(value: unknown): void {
    try {
      const reply = bindReply(this, checked(value))
      if (Array.isArray(reply)) return this.#send(reply, 0)
      waiting.set(this.id, this)
      reply.then((read) => this.#send(read, 0)).catch((error: unknown) => this.#fail(error))
    } catch (error) {
      this.#fail(error)
    }
  }

  /** Has the logs and the trace name an error. */
  note(error: unknown): void {
    this.exchange.trace?.fail(error)
    native.noteError(this.id, messageOf(error).slice(0, MAX_NOTE_LENGTH))
  }

  #fail(error: unknown): void {
    this.note(error)
    const orphan = this.#orphanedParent()
    if (orphan) orphan.#settle(guarded(Promise.reject(error)))
    else if (this.#parent === undefined || this.phase !== 'running') this.report(error)
    try {
      const reply = errorReply(error)
      if (this.#parent) this.#parent.#thrown = { error, headers: reply[1] }
      this.#send(reply, THROWN)
    } catch (malformed) {
      this.report(malformed)
      this.#added = undefined
      this.#send(errorReply(undefined), 0)
    }
  }

  report(error: unknown): void {
    if (!isReportable(error, this.exchange.aborted)) return
    report(`${this.head.field(Field.method)} ${this.head.field(Field.path)} failed`, error)
  }

  #send(reply: Reply, flags: number): void {
    const body = reply[2]
    this.#held?.forget(body)
    if (this.phase !== 'running') {
      const orphan = this.#orphanedParent()
      if (orphan) orphan.#settle(ownReply(reply))
      else this.exchange.runInScope(() => closeBody(body))
      this.#held?.release()
    } else if (isBuffered(body)) {
      native.reply(this.id, reply[0], this.#fieldsOf(reply), body, flags)
      this.#held?.release()
    } else {
      this.#stream(reply, body)
    }
    this.phase = 'answered'
    waiting.delete(this.id)
    this.exchange.endCall()
    if (this.#parent) {
      this.#parent.#child = undefined
      if (this.#parent.phase !== 'running') this.#parent.#release()
    }
    this.#release()
  }

  /** Call it just before the reply is sent. */
  #fieldsOf(reply: Reply): string {
    const fields = replyFields(reply, this.hasSendfileOption, this.#added)
    bindNamedFile(this, fields)
    return fields
  }

  #stream(reply: Reply, body: Streamed): void {
    let fields: string
    try {
      fields = this.#fieldsOf(reply)
    } catch (error) {
      closeBody(body)
      throw error
    }
    const mailbox =
      (body === this.#incoming && this.#incoming.release()) ||
      this.exchange.runInScope(() =>
        toRust.offer(body, (failure) => {
          this.#held?.release()
          if (!failure) return
          this.exchange.trace?.fail(failure.error)
          this.report(failure.error)
        }),
      )
    this.exchange.track(native.reply(this.id, reply[0], fields, mailbox, 0))
  }
}
