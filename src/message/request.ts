// A request as one scope sees it. Only the split of the path is its own; all else is looked up where it is shared.

import { inspect } from 'node:util'

import type { NativeLayer } from '#native'
import { readBytes, readFormData, readJson, readText } from '../body/read.ts'
import type { Exchange } from '../bridge/exchange.ts'
import { Field, type Head } from '../bridge/head.ts'
import { codedError } from '../errors.ts'
import { SessionSlot } from '../session/slot.ts'
import type { Params, RacklineRequest, Reply, RequestHeaders, Session, State } from '../types.ts'

/** A request as it is known on this side of the bridge. */
export interface Visit {
  /** Its crossing's. */
  readonly id: number
  readonly head: Head
  readonly exchange: Exchange
  /** The first id that was made after the app's first request had come. */
  readonly servingSince: number
  delegate(at: number, handler: NativeLayer): Promise<Reply>
  note(error: unknown): void
  report(error: unknown): void
}

export class RequestView implements RacklineRequest {
  readonly #visit: Visit
  /** The offset, in the head, of the first layer that has this view. */
  readonly #at: number
  #params: Params | undefined

  constructor(visit: Visit, at: number) {
    this.#visit = visit
    this.#at = at
  }

  static #of(req: RacklineRequest): RequestView {
    if (typeof req === 'object' && req !== null && #visit in req) return req
    throw codedError('RACKLINE_BAD_REQUEST', 'this needs the request that Rackline passed in, not a copy of it.')
  }

  static visit(req: RacklineRequest): Visit {
    return RequestView.#of(req).#visit
  }

  static head(req: RacklineRequest): Head {
    return RequestView.visit(req).head
  }

  static exchange(req: RacklineRequest): Exchange {
    return RequestView.visit(req).exchange
  }

  /** The session, for a change. */
  static sessionSlot(req: RacklineRequest): SessionSlot {
    const { exchange, id } = RequestView.visit(req)
    exchange.markPrivate(id)
    return SessionSlot.required(exchange.session)
  }

  static offset(req: RacklineRequest): number {
    return RequestView.#of(req).#at
  }

  get method(): string {
    return this.#visit.head.field(Field.method)
  }

  get url(): string {
    return this.#visit.head.field(Field.url)
  }

  get path(): string {
    return this.#visit.head.field(Field.path)
  }

  get queryString(): string {
    return this.#visit.head.field(Field.query)
  }

  get query(): URLSearchParams {
    return this.#visit.head.query
  }

  get params(): Params {
    return (this.#params ??= this.#visit.head.params(this.#at))
  }

  get scriptName(): string {
    return this.#visit.head.scriptName(this.#at)
  }

  get pathInfo(): string {
    return this.#visit.head.pathInfo(this.#at)
  }

  header(name: string): string | undefined {
    return this.#visit.head.header(name)
  }

  get headers(): RequestHeaders {
    return this.#visit.head.headers
  }

  get cookies(): Record<string, string> {
    return this.#visit.head.cookies
  }

  get ip(): string {
    return this.#visit.head.field(Field.ip)
  }

  get protocol(): 'http' | 'https' {
    return this.#visit.head.isHttps ? 'https' : 'http'
  }

  get host(): string {
    return this.#visit.head.field(Field.authority).replace(/:\d*$/, '').toLowerCase()
  }

  get port(): number {
    return this.#visit.head.port
  }

  get httpVersion(): RacklineRequest['httpVersion'] {
    return this.#visit.head.field(Field.version) as RacklineRequest['httpVersion']
  }

  text(): Promise<string> {
    return readText(this.#visit)
  }

  json<T = unknown>(): Promise<T> {
    return readJson(this.#visit) as Promise<T>
  }

  bytes(): Promise<Uint8Array> {
    return readBytes(this.#visit)
  }

  formData(): Promise<FormData> {
    return readFormData(this.#visit)
  }

  get body(): AsyncIterable<Uint8Array> {
    const { exchange, head } = this.#visit
    return { [Symbol.asyncIterator]: () => exchange.body.stream(head.streamLimit) }
  }

  get id(): string {
    return this.#visit.exchange.adoptedId ?? this.#visit.head.requestId
  }

  get signal(): AbortSignal {
    return this.#visit.exchange.signal
  }

  get state(): State {
    return (this.#visit.exchange.state ??= {})
  }

  get parsedBody(): unknown {
    return this.#visit.exchange.parsedBody
  }

  set parsedBody(value: unknown) {
    this.#visit.exchange.parsedBody = value
  }

  get session(): Session {
    const { exchange, id } = this.#visit
    if (exchange.session) exchange.markPrivate(id)
    return exchange.session?.data as Session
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
