// What becomes of an error that no middleware catches.

import { HttpError } from '../errors.ts'
import type { Reply } from '../types.ts'
import { text } from './reply.ts'
import { reasonPhrase } from './status.ts'

export function errorReply(error: unknown): Reply {
  if (!(error instanceof HttpError)) return text(reasonPhrase(500), { status: 500 })
  const { status, message, headers } = error
  return text(status < 500 ? message : reasonPhrase(status), { status, headers })
}

/** Neither a refusal that was meant nor the abort of a request that was given up is news. */
export function isReportable(error: unknown, aborted: boolean): boolean {
  if (error instanceof HttpError) return error.status >= 500
  return !(aborted && error instanceof Error && error.name === 'AbortError')
}
