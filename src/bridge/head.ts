// A request's head, sliced on demand from the one Latin-1 string that crosses the bridge.
//
// Numbers are one character a byte, lowest first. The string holds, in order:
//   flags (1), tracking id (7), calling crossing (7), body limit (6), port (2), peer's port (2),
//   crossing (7), request id (16, highest first)
//   the offset of each text field (3 each)
//   for each layer of the run: its id (3) and the length of its view (3), which is 0 for "as the layer before"
//     a view: where pathInfo starts (3), scriptName (3 + text), and each capture's name (3) and value (3 + text)
//   the text fields; the last is the headers, as "\nname:value" lines

import { parseCookies } from '../message/cookies.ts'
import { decode, escapeBytes } from '../message/decode.ts'
import type { Params, RequestHeaders } from '../types.ts'
import { eachField, readRequestFields } from './fields.ts'

const ID_AT = 32
const OFFSETS_AT = 48
export const Field = {
  url: 0,
  method: 1,
  path: 2,
  query: 3,
  version: 4,
  ip: 5,
  authority: 6,
  adoptedId: 7,
  body: 8,
  headers: 9,
}
export const FIRST_LAYER = OFFSETS_AT + 10 * 3
const LAYER_SIZE = 6

/** What the requests to one app on one listener share. */
export interface Served {
  /** The app's capture names. */
  names: readonly string[]
  address?: string
}

export class Head {
  readonly #text: string
  readonly #served: Served
  #headers: RequestHeaders | undefined
  #query: URLSearchParams | undefined
  #cookies: Record<string, string> | undefined

  constructor(text: string, served: Served) {
    this.#text = text
    this.#served = served
  }

  /** What another thread needs to make the same head. */
  parts(): { head: string; names: readonly string[] } {
    return { head: this.#text, names: this.#served.names }
  }

  #three(at: number): number {
    const text = this.#text
    return text.charCodeAt(at) | (text.charCodeAt(at + 1) << 8) | (text.charCodeAt(at + 2) << 16)
  }

  #id(at: number): number {
    const high = this.#three(at + 3) | (this.#text.charCodeAt(at + 6) << 24)
    return high === 0 ? this.#three(at) : this.#three(at) + high * 2 ** 24
  }

  #offset(field: number): number {
    return this.#three(OFFSETS_AT + field * 3)
  }

  get isHttps(): boolean {
    return (this.#text.charCodeAt(0) & 1) !== 0
  }

  /** The most that a streamed read may take: only `maxBody` limits those. */
  get streamLimit(): number {
    return (this.#text.charCodeAt(0) & 2) === 0 ? Infinity : this.bodyLimit
  }

  get trackedId(): number {
    return this.#id(1)
  }

  get crossing(): number {
    return this.#id(25)
  }

  get caller(): number {
    return this.#id(8)
  }

  get bodyLimit(): number {
    return this.#three(15) + this.#three(18) * 2 ** 24
  }

  get port(): number {
    return this.#three(21) & 0xffff
  }

  get peerPort(): number {
    return this.#three(23) & 0xffff
  }

  get listenerAddress(): string {
    return this.#served.address ?? '127.0.0.1'
  }

  get requestId(): string {
    return this.field(Field.adoptedId) || Buffer.from(this.#text.slice(ID_AT, OFFSETS_AT), 'latin1').toString('hex')
  }

  field(field: number): string {
    return this.#text.slice(this.#offset(field), this.#offset(field + 1))
  }

  /** A small body, if it came in this string. */
  inlineBody(): Buffer | undefined {
    const text = this.field(Field.body)
    return text === '' ? undefined : Buffer.from(text, 'latin1')
  }

  get headers(): RequestHeaders {
    return (this.#headers ??= readRequestFields(this.#text, this.#offset(Field.headers) + 1))
  }

  /** Names and values in turn. */
  rawHeaders(): string[] {
    const lines: string[] = []
    eachField(this.#text, this.#offset(Field.headers) + 1, (name, value) => lines.push(name, value))
    return lines
  }

  header(name: string): string | undefined {
    const lower = name.toLowerCase()
    if (this.#headers === undefined) {
      const key = `\n${lower}:`
      const at = this.#text.indexOf(key, this.#offset(Field.headers))
      if (at === -1) return undefined
      const end = this.#text.indexOf('\n', at + key.length)
      // Lines of one name come together, and are joined by the rules of the record.
      if (!this.#text.startsWith(key, end)) return this.#text.slice(at + key.length, end)
    }
    const value: unknown = Object.hasOwn(this.headers, lower) ? this.headers[lower] : undefined
    return Array.isArray(value) ? value.join(', ') : (value as string | undefined)
  }

  get query(): URLSearchParams {
    // The first `?` is dropped, and raw UTF-8 has to be escaped to survive.
    return (this.#query ??= new URLSearchParams(`?${escapeBytes(this.field(Field.query))}`))
  }

  get cookies(): Record<string, string> {
    return (this.#cookies ??= parseCookies(this.header('cookie') ?? ''))
  }

  // Each of the following takes the offset of a layer.

  isLayer(at: number): boolean {
    return at < this.#offset(Field.url)
  }

  layerId(at: number): number {
    return this.#three(at)
  }

  hasView(at: number): boolean {
    return this.#three(at + 3) !== 0
  }

  nextLayer(at: number): number {
    return at + LAYER_SIZE + this.#three(at + 3)
  }

  pathInfo(at: number): string {
    return this.#text.slice(this.#offset(Field.path) + this.#three(at + LAYER_SIZE), this.#offset(Field.query))
  }

  scriptName(at: number): string {
    const start = at + LAYER_SIZE + 6
    return this.#text.slice(start, start + this.#three(start - 3))
  }

  params(at: number): Params {
    const params: Params = {}
    const end = this.nextLayer(at)
    for (let next = at + LAYER_SIZE + 6 + this.#three(at + LAYER_SIZE + 3); next < end;) {
      const name = this.#served.names[this.#three(next)]!
      const start = next + 6
      next = start + this.#three(next + 3)
      params[name] = decode(this.#text.slice(start, next))
    }
    return params
  }
}
