// `app.request`: a Fetch call that never leaves the process.

import { dispatcher, localRequests, type LocalReply } from '../dispatch/events.ts'
import { eachField, writeFields } from '../message/field-lines.ts'
import { native } from '../bridge/native.ts'
import { IncomingBody } from '../stream/incoming.ts'
import { toRust } from '../stream/outgoing.ts'
import { ignore } from '../errors.ts'
import { isBuffered, type Streamed, webStream } from '../message/body.ts'
import { fromFetchHeaders } from '../message/headers.ts'
import { mayHaveBody, reasonPhrase } from '../status.ts'
import type { ReplyHeaders } from '../types.ts'
import type { Compiled } from './compiled.ts'

const ORIGIN = 'http://localhost'

/** Ends the requests whose streamed reply was dropped unread. */
const unread = new FinalizationRegistry<IncomingBody>((body) => body.close())

/** A path as a client would send it. The URL class would also resolve its dot segments. */
export function asSent(path: string): string {
  return path.replace(/[^!#-;=?-_a-~]+/g, encodeURIComponent)
}

function isRequest(input: string | URL | Request): input is Request {
  return typeof input === 'object' && 'method' in input
}

/** The constructor takes only its own class, and libraries bring others. */
function asOwnRequest(given: Request): Request {
  if (given instanceof Request) return given
  const { url, method, headers, body } = given as Request
  return new Request(url, { method, headers: [...headers], body, duplex: 'half' })
}

export async function request(
  compiled: Compiled,
  input: string | URL | Request,
  init?: RequestInit,
): Promise<Response> {
  const isPath = typeof input === 'string' && input.startsWith('/')
  const given = isRequest(input) ? input : undefined
  const sent = new Request(isPath ? ORIGIN + input : given ? asOwnRequest(given) : input, {
    duplex: 'half',
    ...init,
  })
  const url = isPath ? ORIGIN + asSent(input) : sent.url
  const headers = fromFetchHeaders(sent.headers)
  const streams = given !== undefined || Symbol.asyncIterator in Object(init?.body)
  const bytes = sent.body && !streams ? new Uint8Array(await sent.arrayBuffer()) : undefined
  if (bytes) headers['content-length'] = String(bytes.length)
  else if (sent.body && !headers['content-length']) headers['transfer-encoding'] = 'chunked'
  // The caller's own, since the copy stops following it once `sent` is collected.
  const signal = init?.signal ?? given?.signal ?? sent.signal
  const body = bytes ?? sent.body ?? undefined
  return toResponse(
    await sendLocally(compiled, {
      method: sent.method,
      url,
      headers,
      body,
      ip: '127.0.0.1',
      signal,
    }),
    sent.method,
    signal,
  )
}

interface Local {
  method: string
  /** With its scheme and host. */
  url: string
  headers: ReplyHeaders
  body: Uint8Array | Streamed | undefined
  ip: string
  /** Those of the request that it stands for. */
  dependencies?: string
  /** The budget of the server whose request it stands for. */
  memoryId?: number
  signal: AbortSignal
}

export function sendLocally(
  compiled: Compiled,
  { method, url, headers, body, ip, dependencies = '', memoryId = 0, signal }: Local,
): Promise<LocalReply> {
  signal.throwIfAborted()
  const fields = writeFields(headers)
  const id = compiled.handle.request(
    dispatcher(compiled),
    method,
    url,
    fields,
    isBuffered(body) ? body : toRust.offer(body, ignore),
    ip,
    dependencies,
    memoryId,
  )
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      localRequests.delete(id)
      native.cancel(id)
      reject(signal.reason)
    }
    signal.addEventListener('abort', abort, { once: true })
    localRequests.set(id, (...args) => {
      localRequests.delete(id)
      signal.removeEventListener('abort', abort)
      resolve(args)
    })
  })
}

function toResponse(
  [status, fields, body]: LocalReply,
  method: string,
  signal: AbortSignal,
): Response {
  const headers = new Headers()
  let statusText = reasonPhrase(status)
  eachField(fields, 0, (name, value) =>
    name === '' ? (statusText = value) : headers.append(name, value),
  )
  if (typeof body !== 'number') {
    return new Response(method !== 'HEAD' && mayHaveBody(status) ? body : null, {
      status,
      statusText,
      headers,
    })
  }
  const chunks = new IncomingBody(body)
  signal.addEventListener(
    'abort',
    chunks.close.bind(chunks, signal.reason ?? new DOMException('Aborted', 'AbortError')),
    { once: true },
  )
  const stream = webStream(chunks)
  unread.register(stream, chunks)
  return new Response(stream, { status, statusText, headers })
}
