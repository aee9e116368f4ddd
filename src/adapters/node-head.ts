// Reads the head of a response as it would go on the wire.

import { eachField } from '../message/field-lines.ts'
import { codedError, show } from '../errors.ts'
import { REASON, trimField, type WithReason } from '../message/headers.ts'
import { addValue } from '../records.ts'
import { reasonPhrase } from '../status.ts'
import type { Reply } from '../types.ts'

/** `head` ends with its empty line. What belongs to the connection is left to hyper. */
export function parseHead(head: string): Reply {
  const firstEnd = head.indexOf('\r\n')
  const status = Number(head.slice(9, 12))
  if (!head.startsWith('HTTP/1.') || !(status >= 100)) {
    throw codedError('RACKLINE_BAD_REPLY', `${show(head)} is not the head of an HTTP/1 response.`)
  }
  const headers: WithReason = {}
  const reason = head.slice(13, firstEnd)
  if (reason !== reasonPhrase(status)) headers[REASON] = reason
  eachField(head.slice(0, -2), firstEnd + 2, (written, line) => {
    const name = written.toLowerCase()
    const value = trimField(line)
    if (name === 'connection' ? value !== 'keep-alive' : name !== 'keep-alive' && name !== 'trailer')
      addValue(headers, name, value)
  })
  return [status, headers]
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
 * The head with `Content-Disposition` as the app set it. Once a length is known, node:http reads that header's Latin-1
 * as UTF-8. `isStored` says that `headers` is the response's own table, whose values are `[name, value]`.
 */
export function withSetDisposition(head: string, headers: object | null, isStored: boolean): string {
  if (!headers || !/[\x80-\uffff]/.test(head)) return head
  const values = valuesIn(isStored ? Object.values(headers) : headers, 'content-disposition')
  return head.replace(/(?<=\r\ncontent-disposition: )[^\r]*/gi, () => {
    const value = values.shift()
    return Buffer.isBuffer(value) ? value.toString('latin1') : String(value)
  })
}
