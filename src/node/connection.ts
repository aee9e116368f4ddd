// A connection of `createServer`, which Rust serves. It is the `socket` of its HTTP/1 requests.

import type { Server } from 'node:net'

import type { NativeConnection } from '../../native/binding.cjs'
import type { Endpoints } from '../request/endpoints.ts'
import { HttpSocket } from './http-socket.ts'
import type { Done } from './reply-writer.ts'

/**
 * For a request that has no `ServerResponse`, so that a library doesn't take its connection for an
 * idle one.
 */
const OTHER_REPLY = { headersSent: true }

/**
 * How long a destroyed connection has to write a reply that had ended. On node:http the kernel
 * would have it already. It is counted in turns of the event loop, since a busy thread uses up time
 * without giving the reply any.
 */
const FLUSH_TURNS = 50
const TURN_MS = 2

export class Connection extends HttpSocket {
  readonly handle: NativeConnection
  /** Tells the server whether this keeps the process running. */
  readonly #onRef: (isRef: boolean) => void
  requests = 0
  isUpgraded = false
  /** Rust has let go of it. */
  isGone = false

  constructor(
    handle: NativeConnection,
    endpoints: Endpoints,
    server: Server,
    onRef: (isRef: boolean) => void,
  ) {
    super(endpoints, server)
    this.handle = handle
    this.#onRef = onRef
  }

  override get _httpMessage(): HttpSocket['_httpMessage'] {
    return this.running?.res ?? (this.isUpgraded || this.handle.isIdle ? null : OTHER_REPLY)
  }

  override set _httpMessage(_) {}

  override ref(): this {
    this.#onRef(true)
    return this
  }

  override unref(): this {
    this.#onRef(false)
    return this
  }

  override _final(done: Done): void {
    super._final(done)
    this.handle.end()
  }

  override _destroy(error: Error | null, done: Done): void {
    // At once, so that the head of a stand-in reply is never sent.
    if (this.running?.writer.isAnswered === false) this.handle.abort()
    const hasEnded = this.running?.res.writableEnded ?? (this.requests > 0 && !this.isUpgraded)
    super._destroy(error, done)
    this.handle.end()
    this.#abortAfter(hasEnded ? FLUSH_TURNS : 0)
  }

  #abortAfter(turns: number): void {
    if (this.isGone) return
    if (turns > 0) setTimeout(setImmediate, TURN_MS, () => this.#abortAfter(turns - 1)).unref()
    // What was written before takes one more turn.
    else setImmediate(setImmediate, () => this.handle.abort())
  }
}
