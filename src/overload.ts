// The error of a request that the server has no room for just now.

import { HttpError, isHttpError } from './http-error.ts'

const REPORT_EVERY_MS = 60_000

/** When each cause was last reported. */
const reported = new Map<string, number>()

/**
 * A flood may bring thousands of these, so the cause is reported here, at a limited rate, and the
 * error never is.
 */
export function overloaded(cause: string): HttpError {
  const now = performance.now()
  if (now - (reported.get(cause) ?? -Infinity) >= REPORT_EVERY_MS) {
    reported.set(cause, now)
    console.error(`rackline: requests are getting 503, since ${cause}.`)
  }
  // The details cross to and from a thread, which a class doesn't.
  const options = { headers: { 'retry-after': '1' }, details: { isOverload: true } }
  return new HttpError(503, `The server is overloaded: ${cause}`, options)
}

export function noMemory(): HttpError {
  return overloaded('limits.memory is used up')
}

export function isOverload(error: unknown): error is HttpError & { status: 503 } {
  return isHttpError(error) && error.details?.['isOverload'] === true
}
