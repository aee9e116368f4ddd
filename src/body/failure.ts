import { messageOf } from '../errors.ts'
import { HttpError, isHttpError } from '../http-error.ts'
import { isOverload } from '../overload.ts'

/** A parser's own error is a 400. */
export function parseFailure(type: string, cause: unknown): HttpError {
  if (isOverload(cause)) return cause
  const { status, headers } = isHttpError(cause) ? cause : { status: 400, headers: {} }
  return new HttpError(status, `Failed to parse ${type}: ${messageOf(cause)}`, { cause, headers })
}
