// What `req.session` reads and writes.
//
// Where one session() stands inside another, a request has two slots, and three things choose:
// - `exchange.session` is the innermost slot whose session() is running. It needs no async context,
//   so it is also right in a callback that has lost the request's.
// - `nested` keeps the inner slot for what outlasts its session(), such as a streamed body.
// - A WebSocket route puts its slot back in `exchange.session` as the socket opens, since other
//   requests and timers read `socket.req.session` from contexts of their own.

import { AsyncLocalStorage } from 'node:async_hooks'

import { codedError, show } from '../errors.ts'
import { isObject } from '../options.ts'
import type { Session } from '../types.ts'
import type { Exchange } from './exchange.ts'

/** Only nested sessions use it, since on Node 20 and 22 that slows every promise. */
const nested = new AsyncLocalStorage<{ exchange: Exchange; slot: SessionSlot }>()

export class SessionSlot {
  data: Session
  /** It gets a new id, and its old one ends. */
  isRenewed = false

  constructor(data: Session) {
    this.data = data
  }

  static current(exchange: Exchange): SessionSlot | undefined {
    const inner = nested.getStore()
    // The context may be that of another request, which is reading this one's session.
    if (inner?.exchange === exchange) return inner.slot
    return exchange.session
  }

  /**
   * What `next` starts, such as a stream, keeps this session after the one further out is back in
   * place.
   */
  runNested<T>(exchange: Exchange, next: () => T): T {
    return nested.run({ exchange, slot: this }, next)
  }

  static required(slot: SessionSlot | undefined): SessionSlot {
    if (slot) return slot
    throw codedError(
      'RACKLINE_NO_SESSION',
      'this request has no session. Put session() above this handler.',
    )
  }

  /** After `null` there is a new, empty session, so a message can still be left in it. */
  replace(data: Session | null): void {
    if (data !== null && !isObject(data))
      throw codedError(
        'RACKLINE_BAD_SESSION',
        `req.session can't be ${show(data)}. Set a record, or null.`,
      )
    if (data === null) this.isRenewed = true
    this.data = data ?? {}
  }
}
