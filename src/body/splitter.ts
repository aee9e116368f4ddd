// Splits a multipart body with Busboy's Dicer, and reads only as much of it as its caller asks for.

import type { Readable, Writable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'

import busboy from '@fastify/busboy'

import { codedError } from '../errors.ts'
import { MAX_FIELDS, tooManyFields } from './limits.ts'

/** RFC 2046 allows 70 characters. Searching is slower for a longer one. */
const MAX_BOUNDARY_LENGTH = 200

/** Between slices, the event loop has its turn, and a form with too many parts is stopped. */
const SLICE_BYTES = 64 * 1024

export type Source = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

export interface RawPart {
  headers: Record<string, string[] | undefined> | undefined
  /** Those that have not been read yet. */
  chunks: Buffer[]
  hasEnded: boolean
}

const { Dicer } = busboy as unknown as { Dicer: new (options: object) => Writable }

async function* slices(source: Source): AsyncGenerator<Uint8Array, void, undefined> {
  for await (const chunk of source)
    for (let at = 0; at < chunk.length; at += SLICE_BYTES)
      yield chunk.subarray(at, at + SLICE_BYTES)
}

export function partIsGone(): Error {
  const advice =
    'Read each part once, and to its end, before you ask for the next or leave the loop.'
  return codedError('RACKLINE_BODY_STREAMED', `this part of the request's body is gone. ${advice}`)
}

export class Splitter {
  readonly #slices: AsyncGenerator<Uint8Array, void, undefined>
  readonly #dicer: Writable
  readonly #boundary: string
  readonly #parts: RawPart[] = []
  #count = 0
  #hasEnded = false
  #failure: { error: unknown } | undefined

  constructor(source: Source, boundary: string | undefined) {
    if (!boundary || boundary.length > MAX_BOUNDARY_LENGTH)
      throw new Error(`Content-Type needs a boundary of 1 to ${MAX_BOUNDARY_LENGTH} characters`)
    this.#boundary = boundary
    this.#slices = slices(source)
    const fail = (error: unknown): void => void (this.#failure ??= { error })
    this.#dicer = new Dicer({ boundary }).on('error', fail).on('part', (stream: Readable) => {
      const part: RawPart = { headers: undefined, chunks: [], hasEnded: false }
      if (++this.#count > MAX_FIELDS) fail(tooManyFields())
      else this.#parts.push(part)
      let isCut = false
      stream.on('header', (headers: RawPart['headers']) => (part.headers = headers))
      // Dicer also ends a part that is cut short, after an error.
      stream.on('error', () => (isCut = true)).on('end', () => (part.hasEnded = !isCut))
      stream.on('data', (chunk: Buffer) => part.chunks.push(chunk))
    })
  }

  async #feed(): Promise<void> {
    const { done, value } = await this.#slices.next()
    if (done) {
      this.#dicer.end()
    } else {
      const bytes = Buffer.from(value.buffer, value.byteOffset, value.length)
      if (
        this.#count === 0 &&
        bytes.includes(`--${this.#boundary}\n`) &&
        !bytes.includes(`--${this.#boundary}\r\n`)
      )
        throw new Error('Its lines must end with CRLF')
      this.#dicer.write(bytes)
    }
    // All of Dicer's events come before this.
    await setImmediate()
    this.#hasEnded = done === true
  }

  async #until(isReady: () => unknown): Promise<void> {
    while (!isReady()) {
      if (this.#failure) throw this.#failure.error
      if (this.#hasEnded) throw new Error('Unexpected end of multipart data')
      await this.#feed().catch((error: unknown) => (this.#failure ??= { error }))
    }
  }

  /** The next part, once its headers are there. Read the one before to its end first. */
  async nextPart(): Promise<RawPart | undefined> {
    const parts = this.#parts
    await this.#until(() =>
      parts[0] ? (parts[0].headers ?? parts[0].hasEnded) : this.#hasEnded && !this.#failure,
    )
    return parts.shift()
  }

  /** Gives `undefined` at the part's end. */
  async read(part: RawPart): Promise<Buffer | undefined> {
    await this.#until(() => part.chunks.length > 0 || part.hasEnded)
    return part.chunks.shift()
  }

  /** Gives up the rest of the body. */
  close(): void {
    this.#failure ??= { error: partIsGone() }
    void this.#slices.return()
  }
}
