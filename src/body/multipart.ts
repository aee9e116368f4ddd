// A whole multipart form, as fields and files.

import { isUtf8 } from 'node:buffer'

import type { Fields } from './form.ts'
import { isJson, isXml, type Parameterised, parseParameters } from './media-type.ts'
import { namesCharset, readHead } from './part-head.ts'
import { type RawPart, Splitter } from './splitter.ts'

const BINARY =
  /^(image|audio|video|font|model)\/|^application\/(octet-stream|pdf|g?zip|cbor|wasm|.*(protobuf|msgpack))$/

/** Whether a part with no file name is a field. Where its type doesn't say, its bytes do. */
function isText(
  { value: type, parameters }: Parameterised,
  bytes: Buffer,
  formCharset: string,
): boolean {
  if (type === '' || type.startsWith('text/') || isJson(type) || isXml(type)) return true
  if (BINARY.test(type)) return false
  return (
    parameters.has('charset') ||
    (!bytes.includes(0) && (isUtf8(bytes) || !/^(utf-?8)?$/i.test(formCharset)))
  )
}

export async function parseMultipart(
  bytes: Buffer,
  { parameters, assumed }: Parameterised,
): Promise<Fields> {
  const splitter = new Splitter([bytes], parameters.get('boundary'))
  const parts: [RawPart, Buffer][] = []
  for (let part; (part = await splitter.nextPart());) {
    const chunks: Buffer[] = []
    for (let chunk; (chunk = await splitter.read(part));) chunks.push(chunk)
    parts.push([part, Buffer.concat(chunks)])
  }
  const charset =
    parts.find(([part]) => namesCharset(part))?.[1].toString() ?? parameters.get('charset') ?? ''
  return parts.map(([part, content]) => {
    const { name, filename, type, isBase64, decode } = readHead(part, charset, assumed)
    const value = isBase64 ? Buffer.from(content.toString('latin1'), 'base64') : content
    if (filename === undefined && isText(parseParameters(type), value, charset))
      return [name, decode(value)]
    return [name, new File([value], filename ?? '', { type: type ?? 'text/plain' })]
  })
}
