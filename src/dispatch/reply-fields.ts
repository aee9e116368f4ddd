// The headers that a call's reply goes back to Rust with.

import { writeFields } from '../message/field-lines.ts'
import { trustedHeaders } from '../message/relay.ts'
import type { Reply, ReplyHeaders } from '../types.ts'

/**
 * What built-in layers have added to the reply that stood in for an error, such as CORS headers.
 */
export function addedHeaders(standIn: ReplyHeaders, now: ReplyHeaders): ReplyHeaders {
  const isAdded = (name: string): boolean =>
    !(name in standIn || /^content-(length|encoding)$/.test(name))
  return Object.fromEntries(Object.entries(now).filter(([name]) => isAdded(name)))
}

/** `added` belongs on whatever reply replaces that stand-in. */
export function replyFields(
  reply: Reply,
  hasSendfileOption: boolean,
  added: ReplyHeaders | undefined,
): string {
  const headers = trustedHeaders(reply, hasSendfileOption)
  if (added === undefined) return writeFields(headers)
  // These two add up, so the reply's own must not replace them.
  const { vary, 'set-cookie': cookies, ...others } = added
  return (
    writeFields({ ...others, ...headers }) +
    writeFields({ vary, 'set-cookie': cookies } as ReplyHeaders)
  )
}
