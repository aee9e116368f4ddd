// Reads the head of a response as it would go on the wire.

import { eachField } from '../bridge/fields.ts'
import { codedError, show } from '../errors.ts'
import { addValue, REASON, type WithReason } from '../message/headers.ts'
import { reasonPhrase } from '../message/status.ts'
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
    const value = line.trim()
    if (name === 'connection' ? value !== 'keep-alive' : name !== 'keep-alive' && name !== 'trailer')
      addValue(headers, name, value)
  })
  return [status, headers]
}
