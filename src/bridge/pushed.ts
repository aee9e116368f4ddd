// A body that JS produces, asked for one chunk at a time.

import { AsyncResource } from 'node:async_hooks'

import { type Chunks, openChunks, type Streamed } from '../message/body.ts'
import { native } from './native.ts'

interface Pushed {
  chunks: Chunks
  /** The producer runs in its request's async context. */
  scope: AsyncResource
  onEnd: OnEnd
}

type OnEnd = (failure?: { error: unknown }) => void

const open = new Map<number, Pushed>()

/** Gives the port under which Rust will ask for the body. `onEnd` is called once, however the body ends. */
export function offer(body: Streamed, onEnd: OnEnd): number {
  const port = native.freshId()
  open.set(port, { chunks: openChunks(body), scope: new AsyncResource('RacklineBody'), onEnd })
  return port
}

export function supply(port: number): void {
  const pushed = open.get(port)
  pushed?.scope.runInAsyncScope(async () => {
    try {
      const chunk = await pushed.chunks.read()
      native.push(port, chunk)
      if (chunk === undefined && open.delete(port)) pushed.onEnd()
    } catch (error) {
      native.cancel(port)
      withdraw(port, { error })
    }
  })
}

export function withdraw(port: number, failure?: { error: unknown }): void {
  const pushed = open.get(port)
  open.delete(port)
  pushed?.scope.runInAsyncScope(() => {
    pushed.chunks.close()
    pushed.onEnd(failure)
  })
}
