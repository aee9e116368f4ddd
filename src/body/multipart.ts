// Multipart forms. Busboy's Dicer splits them; text is decoded here, since Busboy would garble other charsets.

import { isUtf8 } from 'node:buffer'
import type { Readable, Writable } from 'node:stream'

import busboy from '@fastify/busboy'

import { charsetNamed, decodeAs, decodeText } from './charset.ts'
import { type Fields, percentDecoded } from './form.ts'
import { MAX_FIELDS, tooManyFields } from './limits.ts'
import { isJson, isXml, type Parameterised, parseParameters } from './media-type.ts'

/** RFC 2046 allows 70 characters. Searching is slower for a longer one. */
const MAX_BOUNDARY_LENGTH = 200

/** Between slices, the event loop has its turn, and a form with too many parts is stopped. */
const SLICE_BYTES = 64 * 1024

interface Part {
  headers: Record<string, string[] | undefined>
  chunks: Buffer[]
}

const { Dicer } = busboy as unknown as { Dicer: new (options: object) => Writable }

function split(bytes: Buffer, boundary: string): Promise<Part[]> {
  const parts: Part[] = []
  return new Promise((resolve, reject) => {
    const dicer = new Dicer({ boundary })
    dicer.on('error', reject).on('finish', () => resolve(parts))
    dicer.on('part', (stream: Readable) => {
      const part: Part = { headers: {}, chunks: [] }
      if (parts.push(part) > MAX_FIELDS) reject(tooManyFields())
      stream.on('header', (headers: Part['headers']) => (part.headers = headers))
      stream.on('data', (chunk: Buffer) => part.chunks.push(chunk)).on('error', reject)
    })
    const feed = (start: number): void => {
      if (start >= bytes.length) dicer.end()
      else if (parts.length <= MAX_FIELDS)
        dicer.write(bytes.subarray(start, start + SLICE_BYTES), () => setImmediate(feed, start + SLICE_BYTES))
    }
    feed(0)
  })
}

/** A name as browsers send it, or as `name*=charset''escaped`. It has no label, so what isn't UTF-8 is `fallback`. */
function nameIn({ parameters }: Parameterised, key: string, fallback: string): string | undefined {
  const [, charset, escaped] = /^([^']*)'[^']*'(.*)$/.exec(parameters.get(`${key}*`) ?? '') ?? []
  if (escaped !== undefined) return decodeAs(percentDecoded(escaped), charsetNamed(charset || 'utf-8'))
  const written = parameters.get(key)
  if (written === undefined) return undefined
  const bytes = Buffer.from(written.replace(/%(22|0A|0D)/g, decodeURIComponent), 'latin1')
  return decodeAs(bytes, isUtf8(bytes) ? 'utf-8' : fallback)
}

const BINARY =
  /^(image|audio|video|font|model)\/|^application\/(octet-stream|pdf|g?zip|cbor|wasm|.*(protobuf|msgpack))$/

/** Whether a part with no file name is a field. Where its type doesn't say, its bytes do. */
function isText({ value: type, parameters }: Parameterised, bytes: Buffer, formCharset: string): boolean {
  if (type === '' || type.startsWith('text/') || isJson(type) || isXml(type)) return true
  if (BINARY.test(type)) return false
  return parameters.has('charset') || (!bytes.includes(0) && (isUtf8(bytes) || !/^(utf-?8)?$/i.test(formCharset)))
}

export async function parseMultipart(bytes: Buffer, { parameters }: Parameterised): Promise<Fields> {
  const boundary = parameters.get('boundary')
  if (!boundary || boundary.length > MAX_BOUNDARY_LENGTH)
    throw new Error(`Content-Type needs a boundary of 1 to ${MAX_BOUNDARY_LENGTH} characters`)
  if (bytes.includes(`--${boundary}\n`) && !bytes.includes(`--${boundary}\r\n`))
    throw new Error('Its lines must end with CRLF')
  const parts = (await split(bytes, boundary)).map(({ headers, chunks }) => ({
    disposition: parseParameters(headers['content-disposition']?.[0]),
    type: headers['content-type']?.[0],
    isBase64: /^\s*base64/i.test(headers['content-transfer-encoding']?.[0] ?? ''),
    content: Buffer.concat(chunks),
  }))
  const named = parts.find(({ disposition }) => disposition.parameters.get('name') === '_charset_')
  const charset = named?.content.toString() ?? parameters.get('charset') ?? ''
  const fallback = charset ? charsetNamed(charset) : 'windows-1252'
  return parts.map(({ disposition, type, isBase64, content }) => {
    const [name, filename] = [nameIn(disposition, 'name', fallback), nameIn(disposition, 'filename', fallback)]
    if (name === undefined) throw new Error('A part has no name in its Content-Disposition')
    const value = isBase64 ? Buffer.from(content.toString('latin1'), 'base64') : content
    const own = parseParameters(type)
    if (filename === undefined && isText(own, value, charset)) {
      return [
        name,
        decodeText(value, { value: own.value, parameters: new Map([['charset', charset], ...own.parameters]) }),
      ]
    }
    // The folders in a client's name are none of the server's.
    const base = (filename ?? '')
      .split(/[/\\]/)
      .at(-1)!
      .replace(/^\.\.?$/, '')
    return [name, new File([value], base, { type: type ?? 'text/plain' })]
  })
}
