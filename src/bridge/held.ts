// The streamed bodies that middleware has been given. It may drop one, so each is closed when the reply is done with.

import { closeBody, heedErrors, isInUse, isStreamed, type Streamed } from '../message/body.ts'
import type { Exchange } from './exchange.ts'

export class HeldBodies {
  readonly #exchange: Exchange
  #bodies: Set<Streamed> | undefined
  #isDone = false
  #isAborted = false

  constructor(exchange: Exchange) {
    this.#exchange = exchange
  }

  add(body: unknown): void {
    if (!isStreamed(body)) return
    heedErrors(body)
    ;(this.#bodies ??= new Set()).add(body)
    if (this.#isAborted) this.abort()
    // It came after the reply. Whoever asked for it may be about to read it.
    else if (this.#isDone) setImmediate(() => this.release())
  }

  /** For one that is sent, and so is closed by whoever sends it. */
  forget(body: unknown): void {
    this.#bodies?.delete(body as Streamed)
  }

  /** Closes those that no one is reading. */
  release(): void {
    this.#isDone = true
    for (const body of this.#bodies ?? []) if (!isInUse(body)) this.#close(body)
    this.#bodies = undefined
  }

  abort(): void {
    this.#isAborted = true
    for (const body of this.#bodies ?? []) this.#close(body)
    this.#bodies = undefined
  }

  #close(body: Streamed): void {
    this.#exchange.runInScope(() => closeBody(body))
  }
}
