// Undoes a body's Content-Encoding, on libuv's threads, and never past the limit.

import type { Transform } from 'node:stream'

import { nodeZlib } from '../builtins.ts'
import { messageOf } from '../errors.ts'
import { HttpError, isHttpError } from '../http-error.ts'
import type { BodyMemory } from './memory.ts'
import { Turns } from './turns.ts'

const MAX_CODINGS = 3

/** Each piece of this size is one job for a thread. */
const CHUNK_BYTES = 64 * 1024

/** libuv has four threads by default, and the app needs some for its files, lookups and hashes. */
const turns = new Turns(2, 1024, 'too many bodies wait to be inflated')

type CreateInflater = (options: { chunkSize: number }) => Transform

function inflaterFor(coding: string, bytes: Buffer): CreateInflater | undefined {
  const zlib = nodeZlib()
  if (coding === 'gzip' || coding === 'x-gzip') return zlib.createGunzip
  if (coding === 'br') return zlib.createBrotliDecompress
  // From Node 22.15 on.
  if (coding === 'zstd')
    return (zlib as { createZstdDecompress?: CreateInflater }).createZstdDecompress
  if (coding !== 'deflate') return undefined
  // Some clients leave out zlib's wrapper.
  const isWrapped = bytes.length >= 2 && (bytes[0]! & 15) === 8 && bytes.readUInt16BE() % 31 === 0
  return isWrapped ? zlib.createInflate : zlib.createInflateRaw
}

/** What inflating needs of a request. */
interface Requester {
  readonly body: { readonly memory: BodyMemory }
  whenAborted(listener: () => unknown): void
}

async function undo(
  codings: string[],
  sent: Buffer,
  header: string,
  limit: number,
  memory: BodyMemory,
): Promise<Buffer> {
  let bytes = sent
  for (const [at, coding] of codings.entries()) {
    const create = codings.length <= MAX_CODINGS && inflaterFor(coding, bytes)
    if (!create) {
      const message = `The Content-Encoding ${JSON.stringify(header.slice(0, 40))} is not supported. Use gzip, deflate or br`
      throw new HttpError(415, message, { headers: { 'accept-encoding': 'gzip, deflate, br' } })
    }
    try {
      bytes = await memory.collect(
        create({ chunkSize: CHUNK_BYTES }).end(bytes),
        () => limit,
        at === codings.length - 1,
      )
    } catch (cause) {
      if (isHttpError(cause)) throw cause
      throw new HttpError(400, `The body is not valid ${coding}: ${messageOf(cause)}`, { cause })
    }
  }
  return bytes
}

export async function inflate(
  sent: Buffer,
  header: string,
  limit: number,
  requester: Requester,
): Promise<Buffer> {
  const codings = header
    .toLowerCase()
    .split(/[\s,]+/)
    .filter((coding) => coding !== '' && coding !== 'identity')
  if (codings.length === 0) return sent
  return turns.run(
    () => undo(codings.toReversed(), sent, header, limit, requester.body.memory),
    (listener) => requester.whenAborted(listener),
  )
}
