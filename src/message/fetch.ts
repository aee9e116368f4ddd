// Turns a Fetch `Response` into a reply.

import { codedError } from '../errors.ts'
import type { Body, Chunk, Reply } from '../types.ts'
import { type Chunks, openChunks } from './body.ts'
import { fromFetchHeaders, REASON, type WithReason } from './headers.ts'

/** Where Node 20 and 22 keep what a `Response` was made from; `null` where that is private. */
let stateKey: symbol | null | undefined

/** The string or bytes that a `Response` was made from. Reading them back through its stream costs microseconds. */
function sourceOf(response: Response): Chunk | undefined {
  if (stateKey === undefined) {
    stateKey = Object.getOwnPropertySymbols(new Response()).find((key) => key.description === 'state') ?? null
  }
  const holder = response as unknown as Record<symbol, { body?: { source?: unknown } } | undefined>
  const source = stateKey === null ? undefined : holder[stateKey]?.body?.source
  // Bytes are given away to the stream once anyone has pulled on it, which leaves them empty.
  return typeof source === 'string' || (source instanceof Uint8Array && source.length > 0) ? source : undefined
}

export function fromResponse(response: Response): Reply | Promise<Reply> {
  const { status, statusText, body } = response
  if (status === 0 || response.bodyUsed) {
    const fault = status === 0 ? 'is a network error' : 'has had its body read. Return a clone, or a new one'
    throw codedError('RACKLINE_BAD_REPLY', `the Response ${fault}.`)
  }
  const headers: WithReason = fromFetchHeaders(response.headers)
  if (statusText !== '') headers[REASON] = statusText
  if (response.type !== 'default') forgetUpstream(headers, body !== null)
  const source = body === null ? null : sourceOf(response)
  if (source !== undefined) return [status, headers, source]
  return bufferIfReady(openChunks(body!)).then((content) => [status, headers, content])
}

/** `fetch()` inflates a body but leaves the headers that described it, and those of its own connection. */
function forgetUpstream(headers: WithReason, hasBody: boolean): void {
  delete headers.connection
  delete headers['keep-alive']
  if (hasBody && /^(x-gzip|gzip|deflate|br)$/i.test(String(headers['content-encoding']))) {
    delete headers['content-encoding']
    delete headers['content-length']
  }
}

/** A stream that is one chunk, all there already, is sent with a length. Any other stays a stream. */
async function bufferIfReady(chunks: Chunks): Promise<Body> {
  const late = Promise.resolve().then(() => new Promise<null>((resolve) => process.nextTick(resolve, null)))
  const reads = [chunks.read()]
  // A failure is met again when the stream is sent.
  const ready = (read: Promise<Chunk | undefined>): Promise<Chunk | undefined | null> =>
    Promise.race([read.catch(() => null), late])
  const first = await ready(reads[0]!)
  if (first === undefined) return null
  if (first !== null) {
    reads.push(chunks.read())
    if ((await ready(reads[1]!)) === undefined) return first
  }
  const rest: AsyncIterableIterator<Chunk> = {
    [Symbol.asyncIterator]: () => rest,
    next: () =>
      (reads.shift() ?? chunks.read()).then((value) => (value === undefined ? { done: true, value } : { value })),
    return: async () => ({ done: true, value: chunks.close() }),
  }
  return rest
}
