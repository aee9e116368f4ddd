// Finds a request's session and saves it, in the cookie itself or in a store.

import { nodeCrypto } from '../builtins.ts'
import type { SessionSlot } from '../request/session-slot.ts'
import type { Store } from '../store/redis.ts'
import type { Session } from '../types.ts'
import type { Opened, SessionCookie, Ticket } from './cookie.ts'
import { StoredSessions } from './stored.ts'

const ID_BYTES = 24

export interface Loaded extends Opened {
  data: Session
}

/** What became of a session during a request. */
export type Outcome =
  | { kind: 'unchanged' }
  /** The client needs a cookie with this ticket. */
  | { kind: 'issued'; ticket: Ticket }
  | { kind: 'ended' }
  /**
   * Another request ended it, and may have given the client a new cookie, which this one must leave
   * alone.
   */
  | { kind: 'endedElsewhere' }

export class Sessions {
  readonly #cookie: SessionCookie
  readonly #stored: StoredSessions | undefined

  constructor(cookie: SessionCookie, store: Store | undefined) {
    this.#cookie = cookie
    this.#stored = store && new StoredSessions(store)
  }

  /** The first of the request's cookies that has a session. */
  async load(cookieValues: string[]): Promise<Loaded | undefined> {
    for (const opened of this.#cookie.open(cookieValues)) {
      const { ticket } = opened
      // A cookie that holds its data also opens after a store has been added.
      const data = ticket.id === undefined ? ticket.data : await this.#stored?.load(ticket.id)
      if (data) return { ...opened, data }
    }
    return undefined
  }

  /**
   * `json` is the slot's data, which the caller has serialized already. `oldId` is what the store
   * had it under.
   */
  async save(slot: SessionSlot, json: string, oldId: string | undefined): Promise<Outcome> {
    const { data, isRenewed } = slot
    const isEmpty = json === '{}'
    const keepsId = oldId !== undefined && !isRenewed && !isEmpty
    if (oldId !== undefined && !keepsId) await this.#stored?.remove(oldId)
    if (isEmpty) return { kind: 'ended' }

    const { maxAge } = this.#cookie
    const expires = Date.now() + maxAge * 1000
    if (!this.#stored) return { kind: 'issued', ticket: { expires, data } }

    const id = keepsId ? oldId : nodeCrypto().randomBytes(ID_BYTES).toString('base64url')
    const isSaved = await this.#stored.save(id, json, maxAge, !keepsId)
    if (!isSaved) return { kind: 'endedElsewhere' }
    return { kind: 'issued', ticket: { expires, id } }
  }
}
