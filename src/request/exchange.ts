// What all the layers of one request share.

import { AsyncResource } from 'node:async_hooks'

import { RequestBody } from './body.ts'
import type { Head } from './head.ts'
import type { SessionSlot } from './session-slot.ts'
import type { Reply, State } from '../types.ts'
import type { IncomingBody } from '../stream/incoming.ts'

/** The requests whose end Rust will announce, by tracking id. */
const tracked = new Map<number, Exchange>()

/** A request's span, with whichever agents are loaded. */
export interface Trace {
  setRoute(route: string | undefined): void
  fail(error: unknown): void
  end(status: number, isComplete: boolean): void
}

export class Exchange {
  trace: Trace | undefined
  /** The head of the latest call after the first, whose route a rewrite may have changed. */
  latestHead: Head | undefined
  parsedBody: unknown
  valid: unknown
  /** Set by `bodyParser`, for a body that names no charset and isn't UTF-8. */
  assumedCharset: string | undefined
  /** The latest refusal by a built-in layer, as that gave it. */
  refusal: Reply | undefined
  /** Set by a WebSocket route, for when the connection has become one. */
  onSocket: ((id: number, protocol: string) => void) | undefined
  session: SessionSlot | undefined
  /** Known once a layer further in has adopted an id. */
  adoptedId: string | undefined
  hasBody = false
  /**
   * The async context of the innermost layer so far. Whatever is called for this request later runs
   * in it.
   */
  scope: AsyncResource | undefined
  #state: State | undefined
  /**
   * What a guard in Rust has for `state.user`, as JSON in UTF-8 bytes. It is parsed only if the
   * state is read.
   */
  #user = ''
  #isUserDue = false
  #trackedId = 0
  #onAbort: (() => unknown)[] | undefined
  #body: RequestBody | undefined
  #controller: AbortController | undefined
  #aborted = false
  #runningCalls = 0
  #isFinished = false

  /**
   * For a new call: `known`, or the request's exchange if it is tracked, or a new one. `endCall`
   * must follow.
   */
  static of(
    head: Head,
    known: Exchange | undefined,
    body: Uint8Array | string | IncomingBody | undefined,
  ): Exchange {
    const { trackedId } = head
    const exchange =
      known ?? (trackedId === 0 ? undefined : tracked.get(trackedId)) ?? new Exchange()
    if (body !== undefined) exchange.setBody(body, head)
    exchange.track(trackedId)
    exchange.#runningCalls++
    return exchange
  }

  /** With `isRetained`, a log still has to call back, and `forget` will follow. */
  static finish(trackedId: number, complete: boolean, isRetained: boolean, status: number): void {
    const exchange = tracked.get(trackedId)
    if (exchange === undefined) return
    if (!isRetained) Exchange.forget(trackedId)
    if (!complete) exchange.abort()
    exchange.#body?.replySent()
    exchange.#isFinished = true
    if (exchange.#runningCalls === 0) exchange.#body?.memory.release()
    exchange.trace?.end(status, complete)
  }

  static openSocket(trackedId: number, id: number, protocol: string): void {
    const exchange = tracked.get(trackedId)!
    exchange.onSocket!(id, protocol)
    exchange.onSocket = undefined
  }

  static find(trackedId: number): Exchange | undefined {
    return tracked.get(trackedId)
  }

  static forget(trackedId: number): void {
    tracked.delete(trackedId)
  }

  get state(): State {
    const state = (this.#state ??= {})
    if (this.#isUserDue) state['user'] = JSON.parse(Buffer.from(this.#user, 'latin1').toString())
    this.#isUserDue = false
    return state
  }

  set state(state: State) {
    this.#state = state
  }

  /** Each call from Rust brings it again, which must not undo what a layer has made of it. */
  offerUser(json: string): void {
    this.#isUserDue ||= json !== this.#user
    this.#user = json
  }

  /** 0 unless Rust will announce its end. */
  get trackedId(): number {
    return this.#trackedId
  }

  track(trackedId: number): void {
    if (trackedId !== 0) tracked.set((this.#trackedId = trackedId), this)
  }

  setBody(body: Uint8Array | string | IncomingBody, head: Head): void {
    this.#body = new RequestBody(body, head.memoryId)
    this.hasBody = true
  }

  /**
   * The body counts against the server's memory until the request has ended, and so have the
   * handlers that hold it.
   */
  endCall(): void {
    if (--this.#runningCalls === 0 && (this.#trackedId === 0 || this.#isFinished))
      this.#body?.memory.release()
  }

  /** For each call after the request's first. */
  reenter(head: Head): void {
    this.latestHead = head
    this.trace?.setRoute(head.route)
  }

  /** Makes the current async context the request's. */
  captureScope(): AsyncResource {
    return (this.scope = new AsyncResource('RacklineRequest'))
  }

  /**
   * Calls user code. In a context that requests share, its `enterWith` would reach the next one.
   */
  runInScope<T>(action: () => T): T {
    return (this.scope ?? this.captureScope()).runInAsyncScope(action)
  }

  get body(): RequestBody {
    return (this.#body ??= new RequestBody(Buffer.alloc(0), 0))
  }

  get aborted(): boolean {
    return this.#aborted
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController()
      if (this.#aborted) this.#controller.abort()
      else this.captureScope()
    }
    return this.#controller.signal
  }

  /** Costs far less than a listener on the signal. */
  whenAborted(listener: () => unknown): void {
    if (this.#aborted) listener()
    else (this.#onAbort ??= []).push(listener)
  }

  abort(): void {
    this.#aborted = true
    this.runInScope(() => {
      this.#controller?.abort()
      for (const listener of this.#onAbort?.splice(0) ?? []) listener()
    })
  }
}
