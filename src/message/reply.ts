// Makes replies, and checks those that handlers return.

import { codedError, show } from '../errors.ts'
import { isObject } from '../options.ts'
import type { Reply, ReplyHeaders, ReplyHeadersInit } from '../types.ts'
import { closeBody, isBuffered, isStreamed, isWebStream, joinChunks } from './body.ts'
import { isBlob, isBytes } from '../realms.ts'
import { fromResponse, isResponse } from './fetch.ts'
import { asRecord, isFetchHeaders, lowerCased } from './headers.ts'
import { withTrueEncoding } from './relay.ts'

export interface ReplyOptions {
  /** @default 200 */
  status?: number
  /** These win over the helper's own `content-type`. */
  headers?: ReplyHeadersInit
}

function typed(type: string, body: string, options: ReplyOptions | undefined): Reply {
  if (options === undefined) return [200, { 'content-type': type }, body]
  if (!isObject(options as unknown))
    throw malformed(`the options are ${show(options)}. Write { status, headers }.`)
  return [
    options.status ?? 200,
    lowerCased({ 'content-type': type, ...asRecord(options.headers ?? {}) }),
    body,
  ]
}

/**
 * A `text/plain` reply.
 * @example text('Gone', { status: 410 })
 */
export function text(value: string, options?: ReplyOptions): Reply {
  return typed('text/plain; charset=utf-8', value, options)
}

/**
 * A `text/html` reply. The value is sent as it is, not escaped.
 * @example html('<h1>Hello</h1>')
 */
export function html(value: string, options?: ReplyOptions): Reply {
  return typed('text/html; charset=utf-8', value, options)
}

/**
 * An `application/json` reply. `undefined` is sent as `null`.
 * @example json({ id: 7 }, { status: 201 })
 */
export function json(value: unknown, options?: ReplyOptions): Reply {
  return typed('application/json; charset=utf-8', JSON.stringify(value) ?? 'null', options)
}

function malformed(fault: string): Error {
  return codedError('RACKLINE_BAD_REPLY', fault)
}

function fromBlob(status: number, given: ReplyHeaders, blob: Blob): Reply {
  const headers = lowerCased(given)
  if (blob.type) headers['content-type'] ??= blob.type
  headers['content-length'] = String(blob.size)
  return [status, headers, blob.stream()]
}

function adviceFor(value: unknown): string {
  if (value === undefined || value === null) return 'Is a return missing?'
  if (typeof value === 'function')
    return 'Are brackets missing, as in use(cors) for use(cors())? To answer with a handler, call it: handler(req).'
  return `To send it, wrap it in ${typeof value === 'string' ? 'text' : 'json'}().`
}

/**
 * What a layer returned, as a well-formed reply. A promise only for a Fetch reply whose body must
 * be looked at.
 */
export function checked(value: unknown): Reply | Promise<Reply> {
  if (!Array.isArray(value)) {
    if (isResponse(value)) return fromResponse(value)
    throw malformed(
      `a handler or middleware gave ${show(value)}, not [status, headers, body] or a Response. ${adviceFor(value)}`,
    )
  }
  const status: unknown = value[0]
  const body: unknown = value[2]
  try {
    const isUpgrade = status === 101 && isStreamed(body)
    if (
      !isUpgrade &&
      (!Number.isInteger(status) || (status as number) < 200 || (status as number) > 999)
    ) {
      throw malformed(`the status is ${show(status)}. It must be a whole number from 200 to 999.`)
    }
    const headers = asRecord(value[1])
    if (isBuffered(body) && headers === value[1]) return value as Reply
    if (isBlob(body)) return fromBlob(status as number, headers, body)
    if (Array.isArray(body)) return [status as number, headers, joinChunks(body)]
    if (isBuffered(body) || isStreamed(body)) {
      const reply: Reply = [status as number, headers, body]
      return isFetchHeaders(value[1]) || isWebStream(body) ? withTrueEncoding(reply) : reply
    }
    throw malformed(
      `the body is ${show(body)}. It must be a string, bytes, an iterable of them, or a Blob. For JSON, use json().`,
    )
  } catch (error) {
    closeBody(body)
    throw error
  }
}

/** The same, as a copy that middleware may change without another request seeing it. */
export function ownReply(value: unknown): Reply | Promise<Reply> {
  const reply = checked(value)
  return Array.isArray(reply) ? [reply[0], lowerCased(reply[1]), reply[2]] : reply
}

/**
 * The same with its bytes copied too, since the next request may run, and reuse a buffer, before
 * middleware goes on.
 */
export function snapshot(value: unknown[]): Reply | Promise<Reply> {
  const reply = ownReply(value)
  if (Array.isArray(reply) && isBytes(reply[2]) && reply[2] === value[2])
    reply[2] = Buffer.from(reply[2])
  return reply
}
