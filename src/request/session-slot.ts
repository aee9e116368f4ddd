// What `req.session` reads and writes.

import { codedError, show } from '../errors.ts'
import { isObject } from '../options.ts'
import type { Session } from '../types.ts'

export class SessionSlot {
  data: Session
  /** It gets a new id, and its old one ends. */
  isRenewed = false

  constructor(data: Session) {
    this.data = data
  }

  static required(slot: SessionSlot | undefined): SessionSlot {
    if (slot) return slot
    throw codedError('RACKLINE_NO_SESSION', 'this request has no session. Put session() above this handler.')
  }

  /** After `null` there is a new, empty session, so a message can still be left in it. */
  replace(data: Session | null): void {
    if (data !== null && !isObject(data))
      throw codedError('RACKLINE_BAD_SESSION', `req.session can't be ${show(data)}. Set a record, or null.`)
    this.isRenewed ||= data === null
    this.data = data ?? {}
  }
}
