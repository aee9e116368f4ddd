// A request as one scope sees it. Only the split of the path is its own; all else is looked up
// where it is shared.

import { inspect } from 'node:util'

import type { NativeLayer } from '../../native/binding.cjs'
import { Field, ON_CLIENT } from '../bridge/generated.ts'
import { readBytes, readFormData, readJson, readParts, readText } from './read-body.ts'
import type { Exchange } from './exchange.ts'
import type { Head } from './head.ts'
import { codedError } from '../errors.ts'
import { SessionSlot } from './session-slot.ts'
import type {
  Params,
  Part,
  RacklineRequest,
  Reply,
  RequestHeaders,
  Session,
  State,
} from '../types.ts'

/** The call from Rust, or from the main thread, that a request has come with. */
export interface Call {
  readonly id: number
  readonly head: Head
  readonly exchange: Exchange
  /** The first id that was made after the app's first request had come. */
  readonly servingSince: number
  /** The built-in layers of its app. */
  readonly builtins: readonly NativeLayer[]
  delegate(at: number, handler: NativeLayer): Promise<Reply>
  /** Has the reply's event stream end as soon as the server starts to close. */
  endAtClose(): void
  /**
   * Adds to what the reply depends on, so that no cache gives it to the wrong request. The text is
   * Rust's.
   */
  dependOn(dependencies: string): void
  /** The same for a request that will stand for this one, in another app or on another thread. */
  inheritedDependencies(): string
  note(error: unknown): void
  report(error: unknown): void
}

export class RequestView implements RacklineRequest {
  readonly #call: Call
  /** The offset, in the head, of the first layer that has this view. */
  readonly #at: number
  #params: Params | undefined

  constructor(call: Call, at: number) {
    this.#call = call
    this.#at = at
  }

  static #of(req: RacklineRequest): RequestView {
    if (typeof req === 'object' && req !== null && #call in req) return req
    throw codedError(
      'RACKLINE_BAD_REQUEST',
      'this needs the request that Rackline passed in, not a copy of it.',
    )
  }

  static call(req: RacklineRequest): Call {
    return RequestView.#of(req).#call
  }

  static head(req: RacklineRequest): Head {
    return RequestView.call(req).head
  }

  static exchange(req: RacklineRequest): Exchange {
    return RequestView.call(req).exchange
  }

  /** The session, for a change. */
  static sessionSlot(req: RacklineRequest): SessionSlot {
    const call = RequestView.call(req)
    call.dependOn(ON_CLIENT)
    return SessionSlot.required(SessionSlot.current(call.exchange))
  }

  static offset(req: RacklineRequest): number {
    return RequestView.#of(req).#at
  }

  get method(): string {
    return this.#call.head.field(Field.method)
  }

  get url(): string {
    return this.#call.head.field(Field.url)
  }

  get path(): string {
    return this.#call.head.field(Field.path)
  }

  get queryString(): string {
    return this.#call.head.field(Field.query)
  }

  get query(): URLSearchParams {
    return this.#call.head.query
  }

  get params(): Params {
    return (this.#params ??= this.#call.head.params(this.#at))
  }

  get route(): string | undefined {
    return (this.#call.exchange.latestHead ?? this.#call.head).route
  }

  get scriptName(): string {
    return this.#call.head.scriptName(this.#at)
  }

  get pathInfo(): string {
    return this.#call.head.pathInfo(this.#at)
  }

  header(name: string): string | undefined {
    return this.#call.head.header(name)
  }

  get headers(): RequestHeaders {
    return this.#call.head.headers
  }

  get cookies(): Record<string, string> {
    return this.#call.head.cookies
  }

  get ip(): string {
    return this.#call.head.field(Field.ip)
  }

  get protocol(): 'http' | 'https' {
    return this.#call.head.isHttps ? 'https' : 'http'
  }

  get host(): string {
    return this.#call.head.field(Field.authority).replace(/:\d*$/, '').toLowerCase()
  }

  get port(): number {
    return this.#call.head.port
  }

  get httpVersion(): RacklineRequest['httpVersion'] {
    return this.#call.head.field(Field.version) as RacklineRequest['httpVersion']
  }

  text(): Promise<string> {
    return readText(this.#call)
  }

  json<T = unknown>(): Promise<T> {
    return readJson(this.#call) as Promise<T>
  }

  bytes(): Promise<Uint8Array> {
    return readBytes(this.#call)
  }

  formData(): Promise<FormData> {
    return readFormData(this.#call)
  }

  parts(): AsyncIterable<Part> {
    return readParts(this.#call)
  }

  get body(): AsyncIterable<Uint8Array> {
    const { exchange, head } = this.#call
    return { [Symbol.asyncIterator]: () => exchange.body.stream(head.streamLimit) }
  }

  get id(): string {
    return this.#call.exchange.adoptedId ?? this.#call.head.requestId
  }

  get signal(): AbortSignal {
    return this.#call.exchange.signal
  }

  get state(): State {
    return this.#call.exchange.state
  }

  get parsedBody(): unknown {
    return this.#call.exchange.parsedBody
  }

  set parsedBody(value: unknown) {
    this.#call.exchange.parsedBody = value
  }

  get valid(): unknown {
    return this.#call.exchange.valid
  }

  get session(): Session {
    const { exchange } = this.#call
    if (exchange.session) this.#call.dependOn(ON_CLIENT)
    return SessionSlot.current(exchange)?.data as Session
  }

  set session(data: Session | null) {
    RequestView.sessionSlot(this).replace(data)
  }

  /** Without this, `console.log(req)` would show an empty object. */
  [inspect.custom](): object {
    const { method, url, scriptName, pathInfo, params, headers, ip, state } = this
    return { method, url, scriptName, pathInfo, params, headers, ip, state }
  }
}
