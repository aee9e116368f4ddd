// What a pool and one of its threads say to each other. Streamed bodies cross as they do to Rust, a
// chunk at a time.

import { types } from 'node:util'

import type { Traits } from '../app/layer.ts'
import { BODY_END } from '../bridge/generated.ts'
import { IncomingBody, IncomingBodies } from '../stream/incoming.ts'
import { OutgoingBodies } from '../stream/outgoing.ts'
import { ignore, messageOf } from '../errors.ts'
import { HttpError, isHttpError } from '../http-error.ts'
import { isBuffered } from '../message/body.ts'
import { FileBody, type FileSource } from '../message/file.ts'
import type { Body, Chunk, ReplyHeaders } from '../types.ts'

/** A body, the mailbox to pull it from, or the file that it is. */
export type LinkBody = Chunk | number | FileSource | null | undefined

/** What was thrown, in a form that can be cloned. */
export type Failure =
  | { error: unknown }
  | { status: number; message: string; headers: ReplyHeaders; details: HttpError['details'] }

/** What the main thread's app must know of a thread's handler. */
export type HandlerTraits = Pick<Traits, 'sendfile' | 'isGuarded'>

export type LinkMessage =
  | {
      kind: 'request'
      id: number
      head: string
      names: readonly string[]
      at: number
      body: LinkBody
      state: unknown
      parsedBody: unknown
      valid: unknown
      dependencies: string
    }
  | { kind: 'abort'; id: number }
  /** Before the reply, or while its body is streamed. */
  | { kind: 'depends'; id: number; dependencies: string }
  | {
      kind: 'reply'
      id: number
      status: number
      fields: string
      body: LinkBody
      isRelayed: boolean
      endsAtClose: boolean
    }
  | { kind: 'failure'; id: number; failure: Failure }
  /** The thread's event loop has come round since it started or was last given a request. */
  | { kind: 'free'; traits?: HandlerTraits }
  | { kind: 'pull' | 'cancel'; mailbox: number }
  | { kind: 'chunk'; mailbox: number; answer: Uint8Array | number }

/** A copy of the value, or `fallback` if it can't go to another thread. */
export function cloneable<T>(value: T, fallback?: T): T | undefined {
  try {
    return value === undefined ? undefined : structuredClone(value)
  } catch {
    return fallback
  }
}

export function toFailure(error: unknown): Failure {
  if (!isHttpError(error)) return { error: cloneable(error, messageOf(error)) }
  return {
    status: error.status,
    message: error.message,
    headers: error.headers,
    details: cloneable(error.details),
  }
}

export function fromFailure(failure: Failure): unknown {
  return 'error' in failure
    ? failure.error
    : new HttpError(failure.status, failure.message, failure)
}

/**
 * A view is cloned with all of its buffer, which may be a pool of other requests' bytes. A shared
 * one is not copied.
 */
function alone(chunk: Chunk): Chunk {
  if (typeof chunk === 'string') return chunk
  return chunk.length === chunk.buffer.byteLength && types.isArrayBuffer(chunk.buffer)
    ? chunk
    : new Uint8Array(chunk)
}

export class Link {
  readonly post: (message: LinkMessage) => void
  readonly #incoming: IncomingBodies
  readonly #outgoing: OutgoingBodies
  #lastMailbox = 0

  constructor(post: (message: LinkMessage) => void) {
    this.post = post
    this.#incoming = new IncomingBodies({
      pull: (mailbox) => post({ kind: 'pull', mailbox }),
      cancel: (mailbox) => post({ kind: 'cancel', mailbox }),
    })
    this.#outgoing = new OutgoingBodies({
      freshId: () => ++this.#lastMailbox,
      push: (mailbox, chunk) =>
        post({
          kind: 'chunk',
          mailbox,
          answer: chunk === undefined ? BODY_END : (alone(Buffer.from(chunk)) as Uint8Array),
        }),
      cancel: (mailbox, error) =>
        post({ kind: 'chunk', mailbox, answer: isHttpError(error) ? error.status : 500 }),
    })
  }

  send(body: Body | undefined, onEnd: Parameters<OutgoingBodies['offer']>[1] = ignore): LinkBody {
    if (body instanceof FileBody) return body.source
    if (!isBuffered(body)) return this.#outgoing.offer(body, onEnd)
    return body && alone(body)
  }

  receive(body: LinkBody): Chunk | IncomingBody | FileBody | null | undefined {
    if (typeof body === 'object' && !isBuffered(body)) return new FileBody(body)
    return typeof body === 'number' ? new IncomingBody(body, this.#incoming) : body
  }

  /** Takes the messages that are about bodies. */
  handle(message: LinkMessage): void {
    if (message.kind === 'pull') this.#outgoing.supply(message.mailbox)
    else if (message.kind === 'cancel') this.#outgoing.withdraw(message.mailbox)
    else if (message.kind === 'chunk')
      this.#incoming.deliver(
        message.mailbox,
        typeof message.answer === 'number' ? message.answer : Buffer.from(message.answer.buffer),
      )
  }

  /** The other side is gone. */
  break(): void {
    this.#incoming.break()
    this.#outgoing.break()
  }
}
