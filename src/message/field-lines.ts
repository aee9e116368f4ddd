// Header fields as they cross the bridge: one `name:value` line each.

import { codedError, show } from '../errors.ts'
import { fieldName, lowerCased, REASON, trimField, type WithReason } from './headers.ts'
import { addValue, defineOwn } from '../records.ts'
import type { ReplyHeaders, RequestHeaders } from '../types.ts'

const NOT_FIELD_TEXT = /[^\t\x20-\x7e\x80-\xff]/

/** node:http keeps only the first of each of these. */
const SINGLE = new Set(
  `age authorization content-length content-type etag expires from host if-modified-since if-unmodified-since
   last-modified location max-forwards proxy-authorization referer retry-after server user-agent`.split(
    /\s+/,
  ),
)

// Most replies have the same line as the one before, and a string that is reused is checked and
// flattened once.
let lastName = ''
let lastValue = ''
let lastLine = ':\n'

function line(name: string, value: unknown): string {
  if (value === lastValue && name === lastName) return lastLine
  if (typeof value === 'number') return `${name}:${value}\n`
  if (typeof value !== 'string' || NOT_FIELD_TEXT.test(value)) {
    const fault =
      typeof value === 'string'
        ? 'has a line break, a control character or a character beyond Latin-1. Encode it, as with encodeURI'
        : 'is not a string'
    throw codedError(
      'RACKLINE_BAD_REPLY',
      `the value of the header "${name}", ${show(value)}, ${fault}.`,
    )
  }
  lastName = name
  lastValue = value
  return (lastLine = `${name}:${value}\n`)
}

function lines(name: string, value: unknown): string {
  if (value === undefined) return ''
  if (name === 'content-length' && !/^\d{1,15}$/.test(String(value))) {
    throw codedError(
      'RACKLINE_BAD_REPLY',
      `content-length is ${show(value)}, which is no count of bytes.`,
    )
  }
  return Array.isArray(value)
    ? value.map((member) => line(name, member)).join('')
    : line(name, value)
}

export function writeFields(headers: WithReason): string {
  const reason = headers[REASON]
  let text = reason === undefined ? '' : line('', reason)
  for (const name in headers) {
    if (fieldName(name) !== name) return writeFields(lowerCased(headers))
    text += lines(name, headers[name])
  }
  return text
}

/** Changes to a request's headers. A name alone on its line removes the field. */
export function writeChanges(changes: Record<string, string | string[] | null>): string {
  let text = ''
  for (const [written, value] of Object.entries(changes)) {
    const name = fieldName(written)
    if (value !== undefined) text += `${name}\n${value === null ? '' : lines(name, value)}`
  }
  return text
}

export function eachField(
  text: string,
  start: number,
  visit: (name: string, value: string) => void,
): void {
  for (let at = start; at < text.length;) {
    const colon = text.indexOf(':', at)
    const end = text.indexOf('\n', colon)
    visit(text.slice(at, colon), text.slice(colon + 1, end))
    at = end + 1
  }
}

/** Names and values in turn, from lines as they are on the wire, up to the empty one. */
export function readRawFields(text: string, start: number): string[] {
  const lines: string[] = []
  for (let at = start, colon; (colon = text.indexOf(':', at)) !== -1;) {
    const next = text.indexOf('\n', colon) + 1 || text.length + 1
    lines.push(text.slice(at, colon), trimField(text, colon + 1, next - 1))
    at = next
  }
  return lines
}

export function readReplyFields(text: string): ReplyHeaders {
  const headers: WithReason = {}
  eachField(text, 0, (name, value) => {
    if (name === '') headers[REASON] = value
    else addValue(headers, name, value)
  })
  return headers
}

export function readRequestFields(text: string, start: number): RequestHeaders {
  const headers: ReplyHeaders = {}
  let previous = ''
  eachField(text, start, (name, value) => {
    if (name === 'set-cookie') headers[name] = [...(headers[name] ?? []), value]
    else if (name !== previous) defineOwn(headers, name, value)
    else if (!SINGLE.has(name))
      defineOwn(headers, name, `${headers[name]}${name === 'cookie' ? ';' : ','} ${value}`)
    previous = name
  })
  return headers as RequestHeaders
}
