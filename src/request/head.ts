// A request's head, sliced on demand from the one Latin-1 string that crosses the bridge.
// crates/binding/src/bridge/head.rs describes its layout.

import {
  Field,
  HAS_ASCII_BODY,
  HAS_MAX_BODY,
  HAS_STATE,
  HAS_USER,
  IS_CHANGED,
  IS_FORWARDED,
  IS_HTTPS,
  OFFSETS_AT,
  readBodyLimit,
  readCallerId,
  readCallId,
  readConnectionId,
  readFlags,
  readMemoryId,
  readPeerPort,
  readPort,
  readTrackedId,
  readWord,
  REQUEST_ID_AT,
  WORD,
} from '../bridge/generated.ts'
import { parseCookies } from '../message/cookies.ts'
import { decode, escapeBytes } from '../message/decode.ts'
import type { Params, RequestHeaders } from '../types.ts'
import { eachField, readRawFields, readRequestFields } from '../message/field-lines.ts'

/** A layer's id, and the length of its view. */
const LAYER_SIZE = 2 * WORD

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

  #word(at: number): number {
    return readWord(this.#text, at)
  }

  #has(flag: number): boolean {
    return (readFlags(this.#text) & flag) !== 0
  }

  #offset(field: number): number {
    return this.#word(OFFSETS_AT + field * WORD)
  }

  get isHttps(): boolean {
    return this.#has(IS_HTTPS)
  }

  /** The most that a streamed read may take: only `maxBody` limits those. */
  get streamLimit(): number {
    return this.#has(HAS_MAX_BODY) ? this.bodyLimit : Infinity
  }

  get trackedId(): number {
    return this.#has(HAS_STATE) ? readTrackedId(this.#text) : 0
  }

  get callId(): number {
    return readCallId(this.#text)
  }

  get callerId(): number {
    return this.#has(HAS_STATE) ? readCallerId(this.#text) : 0
  }

  get bodyLimit(): number {
    return readBodyLimit(this.#text)
  }

  get port(): number {
    return readPort(this.#text)
  }

  get peerPort(): number {
    return readPeerPort(this.#text)
  }

  get connectionId(): number {
    return readConnectionId(this.#text)
  }

  /** Names the budget of `limits.memory`. */
  get memoryId(): number {
    return readMemoryId(this.#text)
  }

  get isForwarded(): boolean {
    return this.#has(IS_FORWARDED)
  }

  get hasUser(): boolean {
    return this.#has(HAS_USER)
  }

  get route(): string | undefined {
    const bytes = this.field(Field.route)
    return /[\x80-\xff]/.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes || undefined
  }

  get listenerAddress(): string {
    return this.#served.address ?? '127.0.0.1'
  }

  get requestId(): string {
    return (
      this.field(Field.adoptedId) ||
      Buffer.from(this.#text.slice(REQUEST_ID_AT, OFFSETS_AT), 'latin1').toString('hex')
    )
  }

  field(field: number): string {
    return this.#text.slice(this.#offset(field), this.#offset(field + 1))
  }

  /** A small body, if it came in this string. One of plain ASCII stays a string. */
  inlineBody(): Buffer | string | undefined {
    const text = this.field(Field.body)
    if (text === '') return undefined
    return this.#has(HAS_ASCII_BODY) ? text : Buffer.from(text, 'latin1')
  }

  get headers(): RequestHeaders {
    return (this.#headers ??= readRequestFields(this.#text, this.#offset(Field.headers) + 1))
  }

  /** The target byte for byte, where the head was kept. */
  get sentUrl(): string {
    const start = this.#text.indexOf(' ', this.#offset(Field.sentHead)) + 1
    if (start === 0 || start > this.#offset(Field.sentHead + 1)) return this.field(Field.url)
    return this.#text.slice(start, this.#text.indexOf(' ', start))
  }

  /**
   * Names and values in turn: as they were sent, or where they have changed since, with at least
   * their letter case.
   */
  rawHeaders(): string[] {
    const head = this.field(Field.sentHead)
    const sent = readRawFields(head, head.indexOf('\n') + 1)
    // A target with a host replaces `Host`.
    if (head !== '' && !this.#has(IS_CHANGED) && this.#text[this.#offset(Field.url)] === '/')
      return sent
    const names = new Map(
      sent.filter((_, at) => at % 2 === 0).map((name) => [name.toLowerCase(), name]),
    )
    const lines: string[] = []
    eachField(this.#text, this.#offset(Field.headers) + 1, (name, value) =>
      lines.push(names.get(name) ?? name, value),
    )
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
    return this.#word(at)
  }

  hasView(at: number): boolean {
    return this.#word(at + WORD) !== 0
  }

  nextLayer(at: number): number {
    return at + LAYER_SIZE + this.#word(at + WORD)
  }

  pathInfo(at: number): string {
    return this.#text.slice(
      this.#offset(Field.path) + this.#word(at + LAYER_SIZE),
      this.#offset(Field.query),
    )
  }

  scriptName(at: number): string {
    const start = at + LAYER_SIZE + 2 * WORD
    return this.#text.slice(start, start + this.#word(start - WORD))
  }

  params(at: number): Params {
    const params: Params = {}
    const end = this.nextLayer(at)
    for (let next = at + LAYER_SIZE + 2 * WORD + this.#word(at + LAYER_SIZE + WORD); next < end;) {
      const name = this.#served.names[this.#word(next)]!
      const start = next + 2 * WORD
      next = start + this.#word(next + WORD)
      params[name] = decode(this.#text.slice(start, next))
    }
    return params
  }
}
