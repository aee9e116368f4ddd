// Server-sent events.

import { codedError, show } from '../errors.ts'
import { check, checkOptions, is, isObject, type Rule } from '../options.ts'
import type { Chunk, Reply } from '../types.ts'
import { type Chunks, heedErrors, isStreamed, openChunks, type Streamed } from './body.ts'

/** A string is an event with only `data`. */
export type ServerSentEvent =
  | string
  | {
      /** What isn't a string is sent as JSON. */
      data?: unknown
      event?: string | null
      id?: string | number | null
      /** The milliseconds that a client waits before it connects again. */
      retry?: number
    }

type Events = AsyncIterable<ServerSentEvent> | Iterable<ServerSentEvent>

export interface SseOptions {
  /**
   * After so many milliseconds with no event, a comment is sent, so that proxies keep the
   * connection. 0 turns that off.
   * @default 15000
   */
  keepAlive?: number
}

const FIELDS = ['data', 'event', 'id', 'retry']

/** These fields can't hold a line break, and a client ignores an id with a NUL. */
const oneLine = (value: unknown): string => String(value).replace(/[\r\n\0]/g, ' ')

function encode(given: unknown): string {
  const fields = typeof given === 'string' ? { data: given } : given
  if (!isObject(fields) || Object.keys(fields).some((name) => !FIELDS.includes(name))) {
    const advice = 'Give a string, or { data, event, id, retry }.'
    throw codedError('RACKLINE_BAD_REPLY', `sse: ${show(given)} is not an event. ${advice}`)
  }
  const { data } = fields
  const [event, id, retry] = [fields.event, fields.id, fields.retry].map(
    (value) => value ?? undefined,
  )
  let text = ''
  if (event !== undefined) text += `event: ${oneLine(event)}\n`
  if (id !== undefined) text += `id: ${oneLine(id)}\n`
  if (retry !== undefined)
    text += (check('sse: "retry"', retry, is.count), `retry: ${retry as number}\n`)
  // A client drops an event that has no data line.
  if (data !== undefined || event !== undefined) {
    const lines = typeof data === 'string' ? data : (JSON.stringify(data) ?? '')
    text += `data: ${lines.replace(/\r\n?|\n/g, '\ndata: ')}\n`
  }
  return `${text}\n`
}

/** Reads one event each time that the client can take one. */
export class EventStream implements AsyncIterableIterator<Chunk> {
  readonly #events: Streamed | ((signal: AbortSignal) => Streamed)
  readonly #keepAlive: number
  readonly #controller = new AbortController()
  #chunks: Chunks | undefined
  /** A read outlasts any comments that are sent while it waits. */
  #read: { result: Promise<Chunk | undefined>; isSettled: boolean } | undefined
  #wake: (() => void) | undefined

  constructor(events: Streamed | ((signal: AbortSignal) => Streamed), keepAlive: number) {
    this.#events = events
    this.#keepAlive = keepAlive
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  #open(): Chunks {
    const events =
      typeof this.#events === 'function' ? this.#events(this.#controller.signal) : this.#events
    check("sse: the function's result", events, ['an iterable of events', isStreamed])
    return openChunks(events, encode)
  }

  #startRead(): { result: Promise<Chunk | undefined>; isSettled: boolean } {
    const read = { result: (this.#chunks ??= this.#open()).read(), isSettled: false }
    const settle = (): void => ((read.isSettled = true), this.#wake?.())
    read.result.then(settle, settle)
    return read
  }

  async next(): Promise<IteratorResult<Chunk>> {
    const { signal } = this.#controller
    if (signal.aborted) return this.return()
    const read = (this.#read ??= this.#startRead())
    if (!read.isSettled) {
      let timer: NodeJS.Timeout | undefined
      await new Promise<void>((resolve) => {
        this.#wake = resolve
        if (this.#keepAlive > 0) timer = setTimeout(resolve, this.#keepAlive)
      })
      clearTimeout(timer)
    }
    if (signal.aborted) return this.return()
    if (!read.isSettled) return { value: ':\n\n' }
    this.#read = undefined
    const value = await read.result
    return value === undefined ? this.return() : { value }
  }

  async return(): Promise<IteratorResult<Chunk>> {
    this.#controller.abort()
    if (typeof this.#events !== 'function') this.#chunks ??= this.#open()
    this.#chunks?.close()
    this.#wake?.()
    return { done: true, value: undefined }
  }
}

const isEvents: Rule = [
  'an async iterable of events, or a function that gives one',
  (value) => typeof value === 'function' || isStreamed(value),
]

const isDelay: Rule = [
  '0 to 2147483647 milliseconds',
  (value) => is.count[1](value) && (value as number) < 2 ** 31,
]

/**
 * A reply that streams server-sent events. A function's signal aborts when the client leaves or the
 * server closes.
 * @example app.get('/ticks', () => sse((signal) => setInterval(1000, 'tick', { signal })))
 */
export function sse(
  events: Events | ((signal: AbortSignal) => Events),
  options: SseOptions = {},
): Reply {
  check('sse: the events', events, isEvents)
  checkOptions('sse', options, { keepAlive: isDelay })
  if (typeof events !== 'function') heedErrors(events as Streamed)
  const headers = {
    'content-type': 'text/event-stream',
    'cache-control': 'no-cache',
    'x-accel-buffering': 'no',
  }
  return [200, headers, new EventStream(events as Streamed, options.keepAlive ?? 15_000)]
}
