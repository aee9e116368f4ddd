// A request as one scope sees it. Only the split of the path is its own; all else is looked up where it is shared.

import { inspect } from 'node:util'

import type { NativeLayer } from '#native'
import { readBytes, readFormData, readJson, readText } from '../body/read.ts'
import type { Crossing } from '../bridge/crossing.ts'
import type { Exchange } from '../bridge/exchange.ts'
import { Field, type Head } from '../bridge/head.ts'
import { codedError } from '../errors.ts'
import type { Params, RacklineRequest, Reply, RequestHeaders, State } from '../types.ts'

export class RequestView implements RacklineRequest {
  readonly #crossing: Crossing
  /** The offset, in the head, of the first layer that has this view. */
  readonly #at: number
  #params: Params | undefined

  constructor(crossing: Crossing, at: number) {
    this.#crossing = crossing
    this.#at = at
  }

  static #of(req: RacklineRequest): RequestView {
    if (typeof req === 'object' && req !== null && #crossing in req) return req
    throw codedError('RACKLINE_BAD_REQUEST', 'this needs the request that Rackline passed in, not a copy of it.')
  }

  static head(req: RacklineRequest): Head {
    return RequestView.#of(req).#crossing.head
  }

  static exchange(req: RacklineRequest): Exchange {
    return RequestView.#of(req).#crossing.exchange
  }

  static delegate(req: RacklineRequest, handler: NativeLayer): Promise<Reply> {
    const view = RequestView.#of(req)
    return view.#crossing.delegate(view.#at, handler)
  }

  get method(): string {
    return this.#crossing.head.field(Field.method)
  }

  get url(): string {
    return this.#crossing.head.field(Field.url)
  }

  get path(): string {
    return this.#crossing.head.field(Field.path)
  }

  get queryString(): string {
    return this.#crossing.head.field(Field.query)
  }

  get query(): URLSearchParams {
    return this.#crossing.head.query
  }

  get params(): Params {
    return (this.#params ??= this.#crossing.head.params(this.#at))
  }

  get scriptName(): string {
    return this.#crossing.head.scriptName(this.#at)
  }

  get pathInfo(): string {
    return this.#crossing.head.pathInfo(this.#at)
  }

  header(name: string): string | undefined {
    return this.#crossing.head.header(name)
  }

  get headers(): RequestHeaders {
    return this.#crossing.head.headers
  }

  get cookies(): Record<string, string> {
    return this.#crossing.head.cookies
  }

  get ip(): string {
    return this.#crossing.head.field(Field.ip)
  }

  get protocol(): 'http' | 'https' {
    return this.#crossing.head.isHttps ? 'https' : 'http'
  }

  get host(): string {
    return this.#crossing.head.field(Field.authority).replace(/:\d*$/, '').toLowerCase()
  }

  get port(): number {
    return this.#crossing.head.port
  }

  get httpVersion(): RacklineRequest['httpVersion'] {
    return this.#crossing.head.field(Field.version) as RacklineRequest['httpVersion']
  }

  text(): Promise<string> {
    return readText(this.#crossing)
  }

  json<T = unknown>(): Promise<T> {
    return readJson(this.#crossing) as Promise<T>
  }

  bytes(): Promise<Uint8Array> {
    return readBytes(this.#crossing)
  }

  formData(): Promise<FormData> {
    return readFormData(this.#crossing)
  }

  get body(): AsyncIterable<Uint8Array> {
    const { exchange, head } = this.#crossing
    return { [Symbol.asyncIterator]: () => exchange.body.stream(head.streamLimit) }
  }

  get id(): string {
    return this.#crossing.exchange.adoptedId ?? this.#crossing.head.requestId
  }

  get signal(): AbortSignal {
    return this.#crossing.exchange.signal
  }

  get state(): State {
    return (this.#crossing.exchange.state ??= {})
  }

  get parsedBody(): unknown {
    return this.#crossing.exchange.parsedBody
  }

  set parsedBody(value: unknown) {
    this.#crossing.exchange.parsedBody = value
  }

  /** Without this, `console.log(req)` would show an empty object. */
  [inspect.custom](): object {
    const { method, url, scriptName, pathInfo, params, headers, ip, state } = this
    return { method, url, scriptName, pathInfo, params, headers, ip, state }
  }
}
