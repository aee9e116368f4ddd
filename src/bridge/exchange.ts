// What all the layers of one request share.

import { RequestBody } from '../message/request-body.ts'
import type { SessionSlot } from '../session/slot.ts'
import type { State } from '../types.ts'
import type { Pulled } from './pulled.ts'

/** The requests whose end Rust will announce, by tracking id. */
const tracked = new Map<number, Exchange>()

export class Exchange {
  state: State | undefined
  parsedBody: unknown
  session: SessionSlot | undefined
  /** Known once a layer further in has adopted an id. */
  adoptedId: string | undefined
  hasBody = false
  #onAbort: (() => unknown)[] | undefined
  #body: RequestBody | undefined
  #controller: AbortController | undefined
  #aborted = false

  /** The request's exchange if it is tracked; else `known`, or a new one. */
  static of(trackedId: number, known: Exchange | undefined, body: Uint8Array | Pulled | undefined): Exchange {
    const exchange = known ?? (trackedId === 0 ? undefined : tracked.get(trackedId)) ?? new Exchange()
    if (body !== undefined) {
      exchange.#body = new RequestBody(body)
      exchange.hasBody = true
    }
    exchange.track(trackedId)
    return exchange
  }

  static finish(trackedId: number, complete: boolean): void {
    const exchange = tracked.get(trackedId)
    if (exchange === undefined) return
    tracked.delete(trackedId)
    if (!complete) exchange.abort()
    exchange.#body?.replySent()
  }

  track(trackedId: number): void {
    if (trackedId !== 0) tracked.set(trackedId, this)
  }

  get body(): RequestBody {
    return (this.#body ??= new RequestBody(Buffer.alloc(0)))
  }

  get aborted(): boolean {
    return this.#aborted
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController()
      if (this.#aborted) this.#controller.abort()
    }
    return this.#controller.signal
  }

  /** Costs far less than a listener on the signal. */
  whenAborted(listener: () => unknown): void {
    if (this.#aborted) listener()
    else (this.#onAbort ??= []).push(listener)
  }

  abort(): void {
    this.#aborted = true
    this.#controller?.abort()
    for (const listener of this.#onAbort?.splice(0) ?? []) listener()
  }
}
