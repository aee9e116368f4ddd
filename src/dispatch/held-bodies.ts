// The streamed bodies that middleware has been given. It may drop one, so each is closed when the
// reply is done with.

import { closeBody, heedErrors, isInUse, isStreamed, type Streamed } from '../message/body.ts'
import type { Exchange } from '../request/exchange.ts'

/** Of a call. `abandoned`: Rust no longer waits, though the layers still run. */
export type Phase = 'running' | 'abandoned' | 'answered'

export class HeldBodies {
  readonly #exchange: Exchange
  #bodies: Set<Streamed> | undefined

  constructor(exchange: Exchange) {
    this.#exchange = exchange
  }

  add(body: unknown, phase: Phase): void {
    if (!isStreamed(body)) return
    heedErrors(body)
    ;(this.#bodies ??= new Set()).add(body)
    if (phase === 'abandoned') this.abort()
    // It came after the reply. Whoever asked for it may be about to read it.
    else if (phase === 'answered')
      setImmediate(() => this.#bodies?.delete(body) && !isInUse(body) && this.#close(body))
  }

  /** For one that is sent, and so is closed by whoever sends it. */
  forget(body: unknown): void {
    this.#bodies?.delete(body as Streamed)
  }

  /** Closes those that no one is reading. */
  release(): void {
    for (const body of this.#bodies ?? []) if (!isInUse(body)) this.#close(body)
    this.#bodies = undefined
  }

  abort(): void {
    for (const body of this.#bodies ?? []) this.#close(body)
    this.#bodies = undefined
  }

  #close(body: Streamed): void {
    this.#exchange.runInScope(() => closeBody(body))
  }
}
