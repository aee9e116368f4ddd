// Bytes as text. What doesn't decode is refused by name, and never garbled.

import { isAscii, isUtf8 } from 'node:buffer'

import { HttpError } from '../http-error.ts'
import { isXml, type Parameterised } from './media-type.ts'

/**
 * Spellings that clients use and the Encoding Standard doesn't, without their punctuation. ASCII is
 * read strictly.
 */
const ALIASES = new Map(
  Object.entries({
    utf8: 'utf-8',
    utf8sig: 'utf-8',
    utf8bom: 'utf-8',
    ascii: 'utf-8',
    usascii: 'utf-8',
    utf16: 'utf-16le',
    utf16le: 'utf-16le',
    utf16be: 'utf-16be',
    latin1: 'windows-1252',
    iso88591: 'windows-1252',
    windows1252: 'windows-1252',
    cp932: 'shift_jis',
  }),
)

const XML_ENCODING = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']+)/

function unsupported(label: string): HttpError {
  return new HttpError(
    415,
    `The charset ${JSON.stringify(label.slice(0, 40))} is not supported. Send UTF-8`,
  )
}

/** The Encoding Standard's name for a label. */
export function charsetNamed(label: string): string {
  try {
    return (
      ALIASES.get(label.toLowerCase().replace(/[^a-z\d]/g, '')) ??
      new TextDecoder(label.replaceAll("'", '')).encoding
    )
  } catch {
    throw unsupported(label)
  }
}

/** Text never starts with a NUL, nor has one second, unless it is UTF-16. */
function byZeros(bytes: Buffer): string | undefined {
  if (bytes.length % 2 !== 0 || (bytes[0] === 0) === (bytes[1] === 0)) return undefined
  return bytes[0] === 0 ? 'utf-16be' : 'utf-16le'
}

/** A byte-order mark wins, then the header, then an XML declaration. */
export function charsetOf(bytes: Buffer, { value, parameters, assumed }: Parameterised): string {
  const start = bytes.length >= 2 ? bytes.readUInt16BE() : undefined
  if (bytes.length >= 4 && [0xfffe_0000, 0x0000_feff].includes(bytes.readUInt32BE()))
    throw unsupported('UTF-32')
  if (start === 0xefbb && bytes[2] === 0xbf) return 'utf-8'
  if (start === 0xfffe || start === 0xfeff) return start === 0xfffe ? 'utf-16le' : 'utf-16be'
  const label = parameters.get('charset')
  if (label)
    return /^\W*utf.?16\W*$/i.test(label) ? (byZeros(bytes) ?? 'utf-16le') : charsetNamed(label)
  const declared = isXml(value)
    ? XML_ENCODING.exec(bytes.toString('latin1', 0, 200))?.[1]
    : undefined
  // A declaration that could be read as ASCII is wrong if it says UTF-16, as .NET's often do.
  if (declared !== undefined && !/^utf-?16/i.test(declared)) return charsetNamed(declared)
  return byZeros(bytes) ?? (assumed && !isUtf8(bytes) ? assumed : 'utf-8')
}

/** Whether `charsetOf` would give UTF-8 for ASCII that has no NUL. */
export function readsAsciiAsIs({ value, parameters }: Parameterised): boolean {
  const label = parameters.get('charset')
  return label === undefined ? !isXml(value) : label === 'utf-8' || label === 'UTF-8'
}

export function decodeAs(bytes: Buffer, charset: string): string {
  try {
    if (charset === 'utf-8' && isAscii(bytes)) return bytes.toString('latin1')
    if (charset === 'utf-8' && isUtf8(bytes)) return bytes.toString().replace(/^\uFEFF/, '')
    const decoder = new TextDecoder(charset, { fatal: true })
    // As a stream, since otherwise some versions of Node read Windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode()
  } catch (cause) {
    throw new HttpError(
      400,
      `The body is not valid ${charset.toUpperCase()}. Name its charset in Content-Type`,
      {
        cause,
      },
    )
  }
}

export function decodeText(bytes: Buffer, type: Parameterised): string {
  return decodeAs(bytes, charsetOf(bytes, type))
}
