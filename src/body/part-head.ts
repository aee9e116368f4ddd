// What the headers of a multipart body's part say. Text is decoded here, since Busboy would garble
// other charsets.

import { isUtf8 } from 'node:buffer'

import { charsetNamed, decodeAs, decodeText } from './charset.ts'
import { percentDecoded } from './form.ts'
import { type Parameterised, parseParameters } from './media-type.ts'
import type { RawPart } from './splitter.ts'

export interface PartHead {
  name: string
  filename: string | undefined
  type: string | undefined
  isBase64: boolean
  decode(bytes: Buffer): string
}

/**
 * A name as browsers send it, or as `name*=charset''escaped`. It has no label, so what isn't UTF-8
 * is `fallback`.
 */
function nameIn({ parameters }: Parameterised, key: string, fallback: string): string | undefined {
  const [, charset, escaped] = /^([^']*)'[^']*'(.*)$/.exec(parameters.get(`${key}*`) ?? '') ?? []
  if (escaped !== undefined)
    return decodeAs(percentDecoded(escaped), charsetNamed(charset || 'utf-8'))
  const written = parameters.get(key)
  if (written === undefined) return undefined
  const bytes = Buffer.from(written.replace(/%(22|0A|0D)/g, decodeURIComponent), 'latin1')
  return decodeAs(bytes, isUtf8(bytes) ? 'utf-8' : fallback)
}

const dispositionOf = ({ headers }: RawPart): Parameterised =>
  parseParameters(headers?.['content-disposition']?.[0])

/** Whether this is the field in which a browser names the form's charset. */
export function namesCharset(part: RawPart): boolean {
  return dispositionOf(part).parameters.get('name') === '_charset_'
}

/** `charset` is the form's, or empty. */
export function readHead(part: RawPart, charset: string, assumed: string | undefined): PartHead {
  const [disposition, type] = [dispositionOf(part), part.headers?.['content-type']?.[0]]
  const fallback = charset ? charsetNamed(charset) : (assumed ?? 'windows-1252')
  const name = nameIn(disposition, 'name', fallback)
  if (name === undefined) throw new Error('A part has no name in its Content-Disposition')
  return {
    name,
    // The folders in a client's name are none of the server's.
    filename: nameIn(disposition, 'filename', fallback)
      ?.split(/[/\\]/)
      .at(-1)!
      .replace(/^\.\.?$/, ''),
    type,
    isBase64: /^\s*base64/i.test(part.headers?.['content-transfer-encoding']?.[0] ?? ''),
    decode(bytes) {
      const { value, parameters } = parseParameters(type)
      return decodeText(bytes, {
        value,
        parameters: new Map([['charset', charset], ...parameters]),
        assumed,
      })
    },
  }
}
