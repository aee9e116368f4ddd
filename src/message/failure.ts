// What becomes of an error that no middleware catches.

import { isError } from '../realms.ts'
import { isHttpError } from '../http-error.ts'
import { isOverload } from '../overload.ts'
import type { Reply, ReplyHeaders } from '../types.ts'
import { text } from './reply.ts'
import { reasonPhrase } from '../status.ts'

export function statusReply(status: number, headers?: ReplyHeaders): Reply {
  return text(reasonPhrase(status), { status, headers })
}

export function errorReply(error: unknown): Reply {
  if (!isHttpError(error)) return statusReply(500)
  const { status, message, headers } = error
  return status < 500 ? text(message, { status, headers }) : statusReply(status, headers)
}

/** Neither a refusal that was meant nor the abort of a request that was given up is news. */
export function isReportable(error: unknown, aborted: boolean): boolean {
  if (isHttpError(error)) return error.status >= 500 && !isOverload(error)
  return !(aborted && isError(error) && error.name === 'AbortError')
}
