// A request's body as it was sent: buffered for any number of readers, or streamed to one.

import { andThen, attempt } from '../awaitable.ts'
import { tooLarge } from '../body/limits.ts'
import { BodyMemory } from '../body/memory.ts'
import { IncomingBody } from '../stream/incoming.ts'
import { codedError, ignore } from '../errors.ts'
import { HttpError } from '../http-error.ts'
import type { Awaitable } from '../types.ts'

/** So much of a body that no one has asked for is kept after the reply, in case someone does. */
const KEPT_BYTES = 1024 * 1024

/**
 * How long a stream that was begun may lie unread after the reply, while it blocks its connection.
 */
const UNREAD_MS = 30_000

export class RequestBody {
  readonly memory: BodyMemory
  /** Kept for the next reader, where the body has a Content-Encoding. */
  inflated: Buffer | undefined
  #bytes: Buffer | undefined
  /**
   * A body of plain ASCII that came with its head. Its bytes are made only if they are asked for.
   */
  readonly #ascii: string | undefined
  #source: IncomingBody | undefined
  #buffering: Promise<Buffer> | undefined
  /** The largest limit of any reader of the buffer. */
  #room = 0
  #streamed = false
  #unread: NodeJS.Timeout | undefined

  constructor(offered: Uint8Array | string | IncomingBody, memoryId: number) {
    this.memory = new BodyMemory(memoryId)
    if (offered instanceof IncomingBody) this.#source = offered
    else if (typeof offered === 'string') this.#ascii = offered
    else this.#bytes = offered as Buffer
  }

  get #whole(): Buffer | undefined {
    return (this.#bytes ??=
      this.#ascii === undefined ? undefined : Buffer.from(this.#ascii, 'latin1'))
  }

  /** Reads it as `buffer` would, if it is plain ASCII that is at hand and within the limit. */
  ascii(limit: number): string | undefined {
    // Whoever was given the bytes may have changed them.
    if (this.#ascii === undefined || this.#bytes || this.#streamed || this.#ascii.length > limit)
      return undefined
    this.#room = Math.max(this.#room, limit)
    return this.#ascii
  }

  /** The whole body, if it is at hand with no waiting and may be read. */
  peek(): Buffer | undefined {
    return this.#streamed ? undefined : this.#whole
  }

  /** How many bytes the buffered readers have been given. */
  get length(): number {
    return (this.inflated ?? this.#bytes ?? this.#ascii)?.length ?? 0
  }

  get room(): number {
    return this.#room
  }

  /** It may throw, or reject. */
  buffer(limit: number, declared: number): Awaitable<Buffer> {
    if (this.#streamed) throw usedUp()
    if (declared > limit) throw tooLarge(limit)
    this.#room = Math.max(this.#room, limit)
    return andThen(this.#whole ?? (this.#buffering ??= this.#collect()), (whole) => {
      if (whole.length > limit) throw tooLarge(limit)
      return whole
    })
  }

  async #collect(): Promise<Buffer> {
    return (this.#bytes = await this.memory.collect(this.#source!, () => this.#room))
  }

  async *stream(limit: number): AsyncGenerator<Uint8Array, void, undefined> {
    if (this.#streamed) throw usedUp()
    this.#streamed = this.#room === 0
    if (this.#source === undefined || !this.#streamed) {
      const whole = this.#whole ?? (await this.buffer(limit === Infinity ? this.#room : limit, 0))
      if (whole.length > limit) throw tooLarge(limit)
      if (whole.length > 0) yield whole
      return
    }
    let length = 0
    try {
      for await (const chunk of this.#source) {
        length += chunk.length
        if (length > limit) throw tooLarge(limit)
        this.#unread?.refresh()
        yield chunk
      }
    } finally {
      clearTimeout(this.#unread)
      this.#source = undefined
    }
  }

  /** For a layer in Rust: the whole body, or the mailbox of one that no one has begun to read. */
  giveBack(): Awaitable<Buffer | number> {
    if (this.#streamed) throw usedUp()
    const whole = this.#whole ?? this.#buffering
    if (whole) return whole
    this.#streamed = true
    const mailbox = this.#source!.release()
    this.#source = undefined
    return mailbox
  }

  /** The connection can't go on to its next request until this body has been read or given up. */
  replySent(): void {
    const source = this.#source
    if (source === undefined || this.#buffering) return
    if (!this.#streamed) return void attempt<unknown>(() => this.buffer(KEPT_BYTES, 0), ignore)
    const giveUp = (): void => {
      if (source.isReading) this.#unread?.refresh()
      else source.close(new HttpError(408, 'The body was left unread for too long after the reply'))
    }
    this.#unread = setTimeout(giveUp, UNREAD_MS).unref()
  }
}

function usedUp(): Error {
  const advice = 'To read it more than once, call req.bytes() before req.body is read.'
  return codedError(
    'RACKLINE_BODY_STREAMED',
    `the request's body has been streamed, and is gone. ${advice}`,
  )
}
