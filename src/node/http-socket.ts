// A socket that carries requests: one, or one after another.

import type { ServerResponse } from 'node:http'

import type { Chunk } from '../types.ts'
import type { Done } from './reply-writer.ts'
import { SocketFacade } from './socket.ts'

/** What a socket knows of the request that is running on it. */
export interface Running {
  readonly res: ServerResponse
  readonly writer: { readonly isAnswered: boolean }
  write(data: Chunk, encoding: BufferEncoding | undefined, done: Done): void
  /** Whether the app has heard of the timeout. */
  emitTimeout(): boolean
  /** Breaks it off. */
  close(): void
}

export class HttpSocket extends SocketFacade {
  running: Running | undefined

  /** node:http's name for it, which libraries for graceful shutdown read too. */
  get _httpMessage(): Pick<ServerResponse, 'headersSent'> | null {
    return this.running?.res ?? null
  }

  set _httpMessage(_) {}

  /** As on node:http, a timeout that no one listens to closes the connection. */
  protected override timeOut(): void {
    // Rust has timeouts of its own for what it serves without the listener.
    if (!this.running && this._httpMessage) return
    super.timeOut()
    if (![this.running?.emitTimeout(), this.server?.emit('timeout', this)].includes(true))
      this.destroy()
  }

  override _write(chunk: Chunk, encoding: BufferEncoding, done: Done): void {
    if (this.running) this.running.write(chunk, encoding, done)
    else done()
  }

  override _final(done: Done): void {
    done()
    // A response that has not ended is cut short by this.
    if (this.running?.res.writableEnded === false) this.destroy()
  }

  override _destroy(error: Error | null, done: Done): void {
    this.running?.close()
    super._destroy(error, done)
  }
}

// In place of that of `net.Socket`, which needs a handle.
HttpSocket.prototype._writev = undefined
