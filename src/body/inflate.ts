// Undoes a body's Content-Encoding, on libuv's threads, and never past the limit.

import { constants } from 'node:buffer'
import { promisify } from 'node:util'

import { nodeZlib } from '../builtins.ts'
import { messageOf } from '../errors.ts'
import { HttpError } from '../http-error.ts'
import { tooLarge } from './limits.ts'

const MAX_CODINGS = 3

type Inflate = (
  bytes: Buffer,
  options: { maxOutputLength: number },
  done: (error: Error | null, result: Buffer) => void,
) => void

function inflaterFor(coding: string, bytes: Buffer): Inflate | undefined {
  const zlib = nodeZlib()
  if (coding === 'gzip' || coding === 'x-gzip') return zlib.gunzip
  if (coding === 'br') return zlib.brotliDecompress
  // From Node 22.15 on.
  if (coding === 'zstd') return (zlib as { zstdDecompress?: Inflate }).zstdDecompress
  if (coding !== 'deflate') return undefined
  // Some clients leave out zlib's wrapper.
  return bytes.length >= 2 && (bytes[0]! & 15) === 8 && bytes.readUInt16BE() % 31 === 0 ? zlib.inflate : zlib.inflateRaw
}

export async function inflate(sent: Buffer, header: string, limit: number): Promise<Buffer> {
  const codings = header
    .toLowerCase()
    .split(/[\s,]+/)
    .filter((coding) => coding !== '' && coding !== 'identity')
  let bytes = sent
  for (const coding of codings.toReversed()) {
    const inflater = codings.length <= MAX_CODINGS && inflaterFor(coding, bytes)
    if (!inflater) {
      const message = `The Content-Encoding ${JSON.stringify(header.slice(0, 40))} is not supported. Use gzip, deflate or br`
      throw new HttpError(415, message, { headers: { 'accept-encoding': 'gzip, deflate, br' } })
    }
    try {
      bytes = await promisify(inflater)(bytes, { maxOutputLength: Math.min(Math.max(limit, 1), constants.MAX_LENGTH) })
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limit)
      throw new HttpError(400, `The body is not valid ${coding}: ${messageOf(cause)}`, { cause })
    }
  }
  return bytes
}
