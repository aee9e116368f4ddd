// Errors in the format of RFC 9457.

import { reasonPhrase } from '../status.ts'
import type { Reply, ReplyHeaders } from '../types.ts'
import { lowerCased } from './headers.ts'

export const PROBLEM_TYPE = 'application/problem+json'

/** `members` may replace any but `status`, which must be the reply's. */
export function problem(
  status: number,
  detail?: string,
  members?: object,
  given: ReplyHeaders = {},
): Reply {
  const title = reasonPhrase(status)
  const body = {
    type: 'about:blank',
    title,
    status,
    detail: detail === title ? undefined : detail,
    ...members,
  }
  const headers = lowerCased(given)
  headers['content-type'] = PROBLEM_TYPE
  for (const name of ['content-length', 'content-encoding']) delete headers[name]
  return [status, headers, JSON.stringify({ ...body, status })]
}
