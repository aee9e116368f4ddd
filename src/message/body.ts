// Reads and closes a reply's body, whichever kind it is.

import type { Readable } from 'node:stream'
import type { UnderlyingSource } from 'node:stream/web'
import { types } from 'node:util'

import { codedError, ignore, show } from '../errors.ts'
import { isBytes } from '../realms.ts'
import type { Body, Chunk, Reply } from '../types.ts'
import { ByteCollector } from './byte-collector.ts'

export type Streamed = Exclude<Body, Chunk | null>

export interface Chunks {
  /** Gives `undefined` at the end. */
  read(): Promise<Chunk | undefined>
  /** Never throws, and doesn't wait for a read that is running. */
  close(): void
}

export function isBuffered(body: unknown): body is Chunk | null | undefined {
  return typeof body === 'string' || body === null || body === undefined || isBytes(body)
}

/** Of any class, since libraries bring their own. */
export function isWebStream(body: unknown): body is ReadableStream {
  return typeof (body as ReadableStream | null | undefined)?.getReader === 'function'
}

export function isStreamed(body: unknown): body is Streamed {
  if (typeof body !== 'object' || body === null || ArrayBuffer.isView(body)) return false
  return Symbol.asyncIterator in body || Symbol.iterator in body || isWebStream(body)
}

function asChunk(value: unknown): Chunk {
  if (typeof value === 'string' || isBytes(value)) return value
  throw codedError(
    'RACKLINE_BAD_REPLY',
    `a body gave ${show(value)}. Each chunk must be a string or a Uint8Array.`,
  )
}

/** A chunk that stays as it is when its owner reuses the buffer. */
export function copied(chunk: Chunk): Chunk {
  return typeof chunk === 'string' ? chunk : Buffer.from(chunk)
}

export function asBytes(chunk: Chunk): Uint8Array {
  return typeof chunk === 'string' ? Buffer.from(chunk) : chunk
}

export function joinChunks(chunks: readonly unknown[]): Chunk {
  return chunks.every((chunk) => typeof chunk === 'string')
    ? chunks.join('')
    : Buffer.concat(chunks.map(asChunk).map(asBytes))
}

function iterate(body: Streamed): AsyncIterator<unknown> | Iterator<unknown> {
  if (!isWebStream(body)) {
    return Symbol.asyncIterator in body ? body[Symbol.asyncIterator]() : body[Symbol.iterator]()
  }
  // The stream's own iterator would queue the cancel behind a read that may never end.
  const reader = body.getReader()
  return {
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
  }
}

/**
 * A Node stream may fail before its first read, as for a missing file, and must not do so unheard.
 */
export function heedErrors(body: Streamed): void {
  ;(body as Partial<Readable>).on?.('error', ignore)
}

/** `convert` makes a chunk of each value that the body gives. */
export function openChunks(body: Streamed, convert: (value: unknown) => Chunk = asChunk): Chunks {
  const iterator = iterate(body)
  let isClosed = false
  heedErrors(body)
  return {
    async read() {
      const step = await iterator.next()
      // What was cut short must not pass for whole.
      if (isClosed) throw new DOMException('The body was closed before its end', 'AbortError')
      return step.done ? undefined : convert(step.value)
    },
    close() {
      if (isClosed) return
      isClosed = true
      ;(async () => {
        ;(body as Partial<Readable>).destroy?.()
        await iterator.return?.()
      })().catch(ignore)
    },
  }
}

/** The body of `chunks`, whose first `reads` have been started already. */
export function resumed(
  reads: Promise<Chunk | undefined>[],
  chunks: Chunks,
): AsyncIterableIterator<Chunk> {
  const rest: AsyncIterableIterator<Chunk> = {
    [Symbol.asyncIterator]: () => rest,
    next: () =>
      (reads.shift() ?? chunks.read()).then((value) =>
        value === undefined ? { done: true, value } : { value },
      ),
    return: async () => ({ done: true, value: chunks.close() }),
  }
  return rest
}

/**
 * Reads a chunk that will be kept while the next is read, for which a producer may fill the same
 * buffer.
 */
export function readAhead(chunks: Chunks): Promise<Chunk | undefined> {
  return chunks.read().then((chunk) => chunk && copied(chunk))
}

/** The bodies that `readBody` has begun. */
const gathered = new WeakMap<Streamed, Chunks>()

/**
 * Whether someone may be reading it. A generator that no one is reading holds nothing, so it counts
 * as read.
 */
export function isInUse(body: Streamed): boolean {
  const { readableDidRead, readableFlowing, locked, isReading } = body as unknown as Record<
    string,
    unknown
  >
  return (
    gathered.has(body) ||
    types.isGeneratorObject(body) ||
    [readableDidRead, readableFlowing, locked, isReading].includes(true)
  )
}

/** A web stream that reads nothing ahead. */
export function webStream(chunks: AsyncIterator<Uint8Array>): ReadableStream<Uint8Array> {
  let cancelled = false
  const source: UnderlyingSource<Uint8Array> = {
    async pull(controller) {
      const { done, value } = await chunks.next()
      if (cancelled) return
      if (done) controller.close()
      else controller.enqueue(value)
    },
    cancel() {
      cancelled = true
      chunks.return?.().catch(ignore)
    },
  }
  return new ReadableStream(source, { highWaterMark: 0 })
}

/** Lets the producer of a body that will never be sent clean up. */
export function closeBody(body: unknown): void {
  if (!isStreamed(body)) return
  if (gathered.has(body)) gathered.get(body)!.close()
  else if (!(isWebStream(body) && body.locked)) openChunks(body).close()
}

/**
 * Gives any reply's body as bytes. A streamed body is put back into the reply as those bytes, so it
 * can still be sent.
 * @example const text = Buffer.from(await readBody(await next())).toString()
 */
export function readBody(reply: Reply): Promise<Uint8Array> {
  return bufferBody(reply, Infinity)
}

export async function bufferBody(reply: Reply, limit: number): Promise<Buffer> {
  const body = reply[2]
  if (isBuffered(body)) {
    const bytes = asBytes(body ?? '')
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  }
  // What follows a 101 is another protocol's.
  if (reply[0] === 101) return Buffer.alloc(0)
  const chunks = openChunks(body)
  gathered.set(body, chunks)
  const collector = new ByteCollector()
  try {
    for (let chunk; (chunk = await chunks.read()) !== undefined;) {
      collector.add(asBytes(chunk), limit)
      if (collector.length > limit)
        throw codedError(
          'RACKLINE_BAD_REPLY',
          `a streamed reply is too long to gather: over ${limit} bytes.`,
        )
    }
  } catch (error) {
    chunks.close()
    collector.release()
    throw error
  }
  return (reply[2] = collector.joined())
}
