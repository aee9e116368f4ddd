// A body that this thread produces, asked for one chunk at a time by Rust or by another thread.

import { AsyncResource } from 'node:async_hooks'

import { type Chunks, openChunks, type Streamed } from '../message/body.ts'
import type { Chunk } from '../types.ts'
import { native } from '../bridge/native.ts'
import { collectGarbage } from './collect-garbage.ts'

interface OutgoingBody {
  chunks: Chunks
  /** The producer runs in its request's async context. */
  scope: AsyncResource
  onEnd: OnEnd
}

type OnEnd = (failure?: { error: unknown }) => void

interface Reader {
  freshId(): number
  /** With no chunk, the body has ended. */
  push(mailbox: number, chunk: Chunk | undefined): void
  cancel(mailbox: number, error: unknown): void
}

/** The bodies that are on offer to one reader. */
export class OutgoingBodies {
  readonly #reader: Reader
  readonly #open = new Map<number, OutgoingBody>()

  constructor(reader: Reader) {
    this.#reader = reader
  }

  /**
   * Gives the mailbox under which the body will be asked for. `onEnd` is called once, however the
   * body ends.
   */
  offer(body: Streamed, onEnd: OnEnd): number {
    const mailbox = this.#reader.freshId()
    this.#open.set(mailbox, {
      chunks: openChunks(body),
      scope: new AsyncResource('RacklineBody'),
      onEnd,
    })
    return mailbox
  }

  supply(mailbox: number): void {
    const outgoing = this.#open.get(mailbox)
    outgoing?.scope.runInAsyncScope(async () => {
      try {
        const chunk = await outgoing.chunks.read()
        this.#reader.push(mailbox, chunk)
        if (typeof chunk === 'object') collectGarbage(chunk)
        if (chunk === undefined && this.#open.delete(mailbox)) outgoing.onEnd()
      } catch (error) {
        this.#reader.cancel(mailbox, error)
        this.withdraw(mailbox, { error })
      }
    })
  }

  withdraw(mailbox: number, failure?: { error: unknown }): void {
    const outgoing = this.#open.get(mailbox)
    this.#open.delete(mailbox)
    outgoing?.scope.runInAsyncScope(() => {
      outgoing.chunks.close()
      outgoing.onEnd(failure)
    })
  }

  /** The reader is gone. */
  break(): void {
    for (const mailbox of this.#open.keys()) this.withdraw(mailbox)
  }
}

export const toRust: OutgoingBodies = new OutgoingBodies(native)
