// URL-encoded forms. `URLSearchParams` won't do: it knows only UTF-8, and garbles what isn't.

import { charsetOf, decodeAs } from './charset.ts'
import { MAX_FIELDS, tooManyFields } from './limits.ts'
import type { Parameterised } from './media-type.ts'

export type Fields = [name: string, value: string | File][]

const [PERCENT, PLUS, SPACE] = [0x25, 0x2b, 0x20]

/** The value of each byte as a hex digit, or -1. */
const HEX = Int8Array.from({ length: 256 }, (_, byte) =>
  '0123456789abcdef'.indexOf(String.fromCharCode(byte).toLowerCase()),
)

/**
 * `latin1` has one character for each byte. This works on bytes, since `replaceAll` takes 35 for
 * each replacement.
 */
export function percentDecoded(latin1: string, isPlusSpace = false): Buffer {
  const bytes = Buffer.from(latin1, 'latin1')
  let length = 0
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at]!
    const escaped =
      byte === PERCENT && at + 2 < bytes.length
        ? (HEX[bytes[at + 1]!]! << 4) | HEX[bytes[at + 2]!]!
        : -1
    if (escaped >= 0) at += 2
    bytes[length++] = escaped >= 0 ? escaped : byte === PLUS && isPlusSpace ? SPACE : byte
  }
  return bytes.subarray(0, length)
}

export function parseForm(sent: Buffer, type: Parameterised): Fields {
  let [bytes, charset] = [sent, charsetOf(sent, type)]
  if (type.assumed && charset === 'utf-8')
    charset = charsetOf(percentDecoded(sent.toString('latin1')), type)
  if (charset.startsWith('utf-16'))
    [bytes, charset] = [Buffer.from(decodeAs(sent, charset)), 'utf-8']
  const decode = (written: string): string => {
    if (/[%\x80-\xff]/.test(written)) return decodeAs(percentDecoded(written, true), charset)
    return written.includes('+') ? percentDecoded(written, true).toString('latin1') : written
  }
  const fields: Fields = []
  // A form that was sent from a file often ends with its line's end.
  for (const [pair] of bytes
    .toString('latin1')
    .replace(/\r?\n$/, '')
    .matchAll(/[^&]+/g)) {
    const equals = `${pair}=`.indexOf('=')
    if (fields.push([decode(pair.slice(0, equals)), decode(pair.slice(equals + 1))]) > MAX_FIELDS)
      throw tooManyFields()
  }
  return fields
}
