// The URL as a mounted app gets it. It is made from the resolved path, which is the one that the
// guards saw.

import { Field } from '../bridge/generated.ts'
import { RequestView } from './request.ts'
import type { RacklineRequest } from '../types.ts'

/** Most requests have the origin of the one before, which then needs no parsing. */
let latest = { sent: '', parsed: '' }

/** A `Host` that no URL can hold, such as the encoded path of a Unix socket, gives `localhost`. */
export function origin(req: RacklineRequest): string {
  const sent = `${req.protocol}://${RequestView.head(req).field(Field.authority)}`
  if (sent !== latest.sent) {
    latest = {
      sent,
      parsed: URL.canParse(sent) ? new URL(sent).origin : `${req.protocol}://localhost`,
    }
  }
  return latest.parsed
}

export function search(req: RacklineRequest): string {
  const query = req.queryString
  return query === '' ? '' : `?${query}`
}

export function relativeUrl(req: RacklineRequest): string {
  return (req.pathInfo || '/') + search(req)
}
