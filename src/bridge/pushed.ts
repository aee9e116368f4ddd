// A body that this thread produces, asked for one chunk at a time by Rust or by another thread.

import { AsyncResource } from 'node:async_hooks'

import { type Chunks, openChunks, type Streamed } from '../message/body.ts'
import type { Chunk } from '../types.ts'
import { native } from './native.ts'
import { countSpent } from './spent.ts'

interface Pushed {
  chunks: Chunks
  /** The producer runs in its request's async context. */
  scope: AsyncResource
  onEnd: OnEnd
}

type OnEnd = (failure?: { error: unknown }) => void

interface Reader {
  freshId(): number
  /** With no chunk, the body has ended. */
  push(port: number, chunk: Chunk | undefined): void
  cancel(port: number, error: unknown): void
}

/** The bodies that are on offer to one reader. */
export class Pushes {
  readonly #reader: Reader
  readonly #open = new Map<number, Pushed>()

  constructor(reader: Reader) {
    this.#reader = reader
  }

  /** Gives the port under which the body will be asked for. `onEnd` is called once, however the body ends. */
  offer(body: Streamed, onEnd: OnEnd): number {
    const port = this.#reader.freshId()
    this.#open.set(port, { chunks: openChunks(body), scope: new AsyncResource('RacklineBody'), onEnd })
    return port
  }

  supply(port: number): void {
    const pushed = this.#open.get(port)
    pushed?.scope.runInAsyncScope(async () => {
      try {
        const chunk = await pushed.chunks.read()
        this.#reader.push(port, chunk)
        if (typeof chunk === 'object') countSpent(chunk)
        if (chunk === undefined && this.#open.delete(port)) pushed.onEnd()
      } catch (error) {
        this.#reader.cancel(port, error)
        this.withdraw(port, { error })
      }
    })
  }

  withdraw(port: number, failure?: { error: unknown }): void {
    const pushed = this.#open.get(port)
    this.#open.delete(port)
    pushed?.scope.runInAsyncScope(() => {
      pushed.chunks.close()
      pushed.onEnd(failure)
    })
  }

  /** The reader is gone. */
  break(): void {
    for (const port of this.#open.keys()) this.withdraw(port)
  }
}

export const toRust: Pushes = new Pushes(native)
