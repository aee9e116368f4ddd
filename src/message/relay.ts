// Replies that come from another server. `fetch()` inflates a body, but leaves the headers that
// described it.

import { isUtf8 } from 'node:buffer'

import { nodeZlib } from '../builtins.ts'
import { ignore, warnOnce } from '../errors.ts'
import type { Chunk, Reply, ReplyHeaders } from '../types.ts'
import {
  asBytes,
  isBuffered,
  isWebStream,
  openChunks,
  readAhead,
  resumed,
  type Streamed,
} from './body.ts'
import { lowerCased, RELAYED, type WithReason } from './headers.ts'

/** What every `fetch()` inflates. Whether it inflates zstd depends on its version. */
const INFLATED = /^(\s*(x-gzip|gzip|deflate|br)\s*(,|$))+$/i

const MAGIC_NUMBERS: Record<string, number[] | undefined> = {
  gzip: [0x1f, 0x8b],
  'x-gzip': [0x1f, 0x8b],
  zstd: [0x28, 0xb5, 0x2f, 0xfd],
}

/** How much of a stream is enough to judge it by, and how long its head may wait for that. */
const SAMPLE_BYTES = 16
const SAMPLE_MS = 1000

// oxlint-disable-next-line no-control-regex -- Text is told by its lack of them.
const CONTROL = /[\0-\x08\x0e-\x1f]/

/** The most that is inflated on trial. */
const TRIAL_BYTES = 4096

/** Whether this is the body of a reply to node:http, node:http2 or undici. */
export function isUpstreamBody(body: unknown): boolean {
  if (typeof body !== 'object' || body === null || !('pipe' in body)) return false
  const { statusCode, sentHeaders, dump } = body as Record<string, unknown>
  return typeof statusCode === 'number' || sentHeaders !== undefined || typeof dump === 'function'
}

export function isRelayed(headers: WithReason, body: unknown): boolean {
  return headers[RELAYED] === true || isUpstreamBody(body)
}

/** Marks headers that may have come from another server. */
export function asRelayed(headers: WithReason): ReplyHeaders {
  headers[RELAYED] = true
  return headers
}

/** Another server must not be able to name one of this machine's files. */
function withoutSendfile(headers: ReplyHeaders): ReplyHeaders {
  const copy = lowerCased(headers)
  if (copy['x-sendfile'] === undefined) return headers
  warnOnce(
    'RACKLINE_SENDFILE_RELAYED',
    'X-Sendfile was ignored on a reply that may come from another server. To act on it, name a folder with ' +
      'mount(prefix, app, { sendfile: { root } }).',
  )
  delete copy['x-sendfile']
  return copy
}

/**
 * The headers to act on. `X-Sendfile` counts on a relayed reply only where a mount has the
 * `sendfile` option.
 */
export function trustedHeaders([, headers, body]: Reply, hasSendfileOption: boolean): ReplyHeaders {
  return !hasSendfileOption && isRelayed(headers, body) ? withoutSendfile(headers) : headers
}

/** Removes what belongs to the connection that `fetch()` made. */
export function forgetUpstream(headers: WithReason): void {
  delete headers.connection
  delete headers['keep-alive']
  asRelayed(headers)
}

function asInflated([status, given, body]: Reply): Reply {
  const headers = lowerCased(given)
  for (const name of [
    'content-encoding',
    'content-length',
    'content-md5',
    'content-digest',
    'repr-digest',
  ])
    delete headers[name]
  if (typeof headers.etag === 'string' && !headers.etag.startsWith('W/'))
    headers.etag = `W/${headers.etag}`
  return [status, headers, body]
}

/** Brotli and deflate have no magic number, so what isn't plainly text is inflated on trial. */
function looksEncoded(coding: string, start: Uint8Array): boolean {
  const magic = MAGIC_NUMBERS[coding]
  if (magic) return magic.every((byte, at) => byte === (start[at] ?? byte))
  if (start.length > 1 && isUtf8(start) && !CONTROL.test(Buffer.from(start).toString()))
    return false
  const { brotliDecompressSync, inflateSync, inflateRawSync, constants } = nodeZlib()
  const finishFlush = coding === 'br' ? constants.BROTLI_OPERATION_FLUSH : constants.Z_SYNC_FLUSH
  return (coding === 'br' ? [brotliDecompressSync] : [inflateSync, inflateRawSync]).some(
    (inflate) => {
      try {
        inflate(start, { finishFlush, maxOutputLength: TRIAL_BYTES })
        return true
      } catch (error) {
        return (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE'
      }
    },
  )
}

/** `fetch()` gives a byte stream, which the streams that compress don't. */
function isByteStream(body: Streamed): boolean {
  if (!isWebStream(body)) return false
  try {
    body.getReader({ mode: 'byob' }).releaseLock()
    return true
  } catch {
    return false
  }
}

/** The start of a stream, as far as it comes in time, and the whole stream again. */
async function sampled(body: Streamed): Promise<[start: Buffer, body: Streamed]> {
  const [chunks, reads] = [openChunks(body), [] as Promise<Chunk | undefined>[]]
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<void>((resolve) => (timer = setTimeout(resolve, SAMPLE_MS)))
  let start = Buffer.alloc(0)
  while (start.length < SAMPLE_BYTES && reads.length < SAMPLE_BYTES) {
    reads.push(readAhead(chunks))
    // A failure is met again when the stream is sent.
    const chunk = await Promise.race([reads.at(-1)!.catch(ignore), late])
    if (chunk === undefined) break
    start = Buffer.concat([start, asBytes(chunk).subarray(0, TRIAL_BYTES)])
  }
  clearTimeout(timer)
  return [start, resumed(reads, chunks)]
}

async function judged([status, headers, given]: Reply, coding: string): Promise<Reply> {
  const mayBeFetched = !isBuffered(given) && isByteStream(given)
  const [start, body] = isBuffered(given)
    ? [asBytes(given!).subarray(0, TRIAL_BYTES), given]
    : await sampled(given)
  const isEncoded = start.length === 0 ? !mayBeFetched : looksEncoded(coding, start)
  return isEncoded ? [status, headers, body] : asInflated([status, headers, body])
}

/**
 * The reply without its `Content-Encoding`, if `fetch()` has undone that. A fetched reply that was
 * wrapped again, as by `new Response(reply.body, reply)`, has no mark of that but its bytes.
 */
export function withTrueEncoding(reply: Reply, isFetched = false): Reply | Promise<Reply> {
  const [status, headers, body] = reply
  const codings = headers['content-encoding']
  if (typeof codings !== 'string' || !body) return reply
  // node-fetch, whose bodies are Node's streams, can be told not to inflate.
  if (isFetched && INFLATED.test(codings) && !('pipe' in Object(body))) return asInflated(reply)
  const outermost = codings.split(',').at(-1)!.trim().toLowerCase()
  // A part from the middle of a compressed file can't be judged.
  const isKnown = status !== 206 && (outermost === 'zstd' || INFLATED.test(outermost))
  return isKnown ? judged(reply, outermost) : reply
}
