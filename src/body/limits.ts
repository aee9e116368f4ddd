// The limits of the parsers, besides a body's size.

import { HttpError } from '../http-error.ts'

export const MAX_FIELDS = 10_000
export const MAX_DEPTH = 256

export function tooManyFields(): HttpError {
  return new HttpError(413, `The form has more than ${MAX_FIELDS} fields`)
}

export function tooDeep(): Error {
  return new Error(`It is nested more than ${MAX_DEPTH} deep`)
}

export function tooLarge(limit: number): HttpError {
  return new HttpError(413, `The body is larger than ${limit} bytes`)
}

export function tooManyValues(): HttpError {
  return new HttpError(413, 'The body has more values than there is memory for')
}
