// Reads the head of a response as it would go on the wire.

import type { OutgoingMessage } from 'node:http'

import { readRawFields } from '../message/field-lines.ts'
import { codedError, show } from '../errors.ts'
import { fieldName, REASON, type WithReason } from '../message/headers.ts'
import { addValue } from '../records.ts'
import { reasonPhrase } from '../status.ts'

interface Parsed {
  status: number
  headers: WithReason
  /** As they were written, with one on each line. */
  names: string
  isChunked: boolean
}

/**
 * `head` ends with its empty line. The framing is left to hyper, and so is keep-alive unless
 * `sendsKeepAlive`.
 */
export function parseHead(head: string, sendsKeepAlive: boolean): Parsed {
  const firstEnd = head.indexOf('\r\n')
  const status = Number(head.slice(9, 12))
  if (!head.startsWith('HTTP/1.') || !(status >= 100)) {
    throw codedError('RACKLINE_BAD_REPLY', `${show(head)} is not the head of an HTTP/1 response.`)
  }
  const parsed: Parsed = { status, headers: {}, names: '', isChunked: false }
  const reason = head.slice(13, firstEnd)
  if (reason !== reasonPhrase(status)) parsed.headers[REASON] = reason
  const lines = readRawFields(head, firstEnd + 2)
  for (let at = 0; at < lines.length; at += 2) {
    const name = fieldName(lines[at]!)
    const value = lines[at + 1]!
    parsed.names += `${lines[at]}\n`
    if (name === 'transfer-encoding') parsed.isChunked = true
    else if (
      sendsKeepAlive ||
      (name === 'connection' ? value !== 'keep-alive' : name !== 'keep-alive')
    )
      addValue(parsed.headers, name, value)
  }
  return parsed
}

/** The values of a header, from any of the forms that node:http's `_storeHeader` takes. */
function valuesIn(headers: object, name: string): unknown[] {
  const isFlat = Array.isArray(headers) && !Array.isArray(headers[0])
  const pairs: unknown[][] = isFlat
    ? headers.flatMap((key: unknown, at) => (at % 2 === 0 ? [[key, headers[at + 1]]] : []))
    : Array.isArray(headers)
      ? headers
      : Object.entries(headers)
  return pairs.filter(([key]) => String(key).toLowerCase() === name).flatMap(([, value]) => value)
}

/**
 * The head with `Content-Disposition` as the app set it. Once a length is known, node:http reads
 * that header's Latin-1 as UTF-8.
 */
export function withSetDisposition(
  head: string,
  headers: object | null,
  res: Pick<OutgoingMessage, 'getHeaderNames'>,
): string {
  if (!headers || !/[\x80-\uffff]/.test(head)) return head
  // If the response has a table of its own, `headers` is that, and its values are `[name, value]`.
  const values = valuesIn(
    res.getHeaderNames().length > 0 ? Object.values(headers) : headers,
    'content-disposition',
  )
  return head.replace(/(?<=\r\ncontent-disposition: )[^\r]*/gi, () => {
    const value = values.shift()
    return Buffer.isBuffer(value) ? value.toString('latin1') : String(value)
  })
}
