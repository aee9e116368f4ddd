// URL-encoded forms. `URLSearchParams` won't do: it knows only UTF-8, and garbles what isn't.

import { charsetOf, decodeAs } from './charset.ts'
import { MAX_FIELDS, tooManyFields } from './limits.ts'
import type { Parameterised } from './media-type.ts'

export type Fields = [name: string, value: string | File][]

/** `latin1` has one character for each byte. */
export function percentDecoded(latin1: string): Buffer {
  const bytes = Buffer.from(latin1, 'latin1')
  let length = 0
  for (let at = 0; at < bytes.length; at++) {
    const isEscape = bytes[at] === 0x25 && /^[\da-f]{2}$/i.test(latin1.slice(at + 1, at + 3))
    bytes[length++] = isEscape ? parseInt(latin1.slice(at + 1, (at += 2) + 1), 16) : bytes[at]!
  }
  return bytes.subarray(0, length)
}

export function parseForm(sent: Buffer, type: Parameterised): Fields {
  let [bytes, charset] = [sent, charsetOf(sent, type)]
  if (type.assumed && charset === 'utf-8') charset = charsetOf(percentDecoded(sent.toString('latin1')), type)
  if (charset.startsWith('utf-16')) [bytes, charset] = [Buffer.from(decodeAs(sent, charset)), 'utf-8']
  const decode = (written: string): string => {
    const text = written.replaceAll('+', ' ')
    return /[%\x80-\xff]/.test(text) ? decodeAs(percentDecoded(text), charset) : text
  }
  const fields: Fields = []
  // A form that was sent from a file often ends with its line's end.
  for (const [pair] of bytes
    .toString('latin1')
    .replace(/\r?\n$/, '')
    .matchAll(/[^&]+/g)) {
    const equals = `${pair}=`.indexOf('=')
    if (fields.push([decode(pair.slice(0, equals)), decode(pair.slice(equals + 1))]) > MAX_FIELDS) throw tooManyFields()
  }
  return fields
}
