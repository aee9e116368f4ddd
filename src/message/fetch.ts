// Turns a Fetch `Response` into a reply.

import { codedError } from '../errors.ts'
import { isObject } from '../options.ts'
import type { Body, Chunk, Reply } from '../types.ts'
import { type Chunks, isBuffered, isStreamed, openChunks, readAhead, resumed } from './body.ts'
import { fromFetchHeaders, isFetchHeaders, REASON, type WithReason } from './headers.ts'
import { forgetUpstream, withTrueEncoding } from './relay.ts'

/** Where Node 20 and 22 keep what a `Response` was made from; `null` where that is private. */
let stateKey: symbol | null | undefined

/**
 * The string or bytes that a `Response` was made from. Reading them back through its stream costs
 * microseconds.
 */
function sourceOf(response: Response): Chunk | undefined {
  if (stateKey === undefined) {
    stateKey =
      Object.getOwnPropertySymbols(new Response()).find((key) => key.description === 'state') ??
      null
  }
  const holder = response as unknown as Record<symbol, { body?: { source?: unknown } } | undefined>
  const source = stateKey === null ? undefined : holder[stateKey]?.body?.source
  // Bytes are given away to the stream once anyone has pulled on it, which leaves them empty.
  return typeof source === 'string' || (source instanceof Uint8Array && source.length > 0)
    ? source
    : undefined
}

/** By its shape, since libraries bring classes of their own. */
export function isResponse(value: unknown): value is Response {
  return isObject(value) && typeof value.status === 'number' && isFetchHeaders(value.headers)
}

export function fromResponse(response: Response): Reply | Promise<Reply> {
  const { status, statusText, body } = response
  if (status === 0 || response.bodyUsed) {
    const fault =
      status === 0 ? 'is a network error' : 'has had its body read. Return a clone, or a new one'
    throw codedError('RACKLINE_BAD_REPLY', `the Response ${fault}.`)
  }
  const headers: WithReason = fromFetchHeaders(response.headers)
  if (statusText) headers[REASON] = statusText
  const isFetched = Boolean(response.url) || (response.type ?? 'default') !== 'default'
  if (isFetched) forgetUpstream(headers)
  const reply = (content: Body): Reply | Promise<Reply> =>
    withTrueEncoding([status, headers, content], isFetched)
  // Some classes have bytes as their body, and the `fetch` polyfills of browsers have no body at
  // all.
  if (body !== null && !isStreamed(body) && typeof response.arrayBuffer === 'function')
    return response.arrayBuffer().then((bytes) => reply(new Uint8Array(bytes)))
  const source = isBuffered(body) ? (body ?? null) : sourceOf(response)
  if (source !== undefined) return reply(source)
  return headers['content-encoding'] === undefined
    ? bufferIfReady(openChunks(body!)).then(reply)
    : reply(body)
}

/**
 * A stream that is one chunk, all there already, is sent with a length. Any other stays a stream.
 */
async function bufferIfReady(chunks: Chunks): Promise<Body> {
  const late = Promise.resolve().then(
    () => new Promise<null>((resolve) => process.nextTick(resolve, null)),
  )
  const reads = [readAhead(chunks)]
  // A failure is met again when the stream is sent.
  const ready = (read: Promise<Chunk | undefined>): Promise<Chunk | undefined | null> =>
    Promise.race([read.catch(() => null), late])
  const first = await ready(reads[0]!)
  if (first === undefined) return null
  if (first !== null) {
    reads.push(chunks.read())
    if ((await ready(reads[1]!)) === undefined) return first
  }
  return resumed(reads, chunks)
}
