// The limits of the parsers, besides a body's size.

import { HttpError } from '../errors.ts'

export const MOST_FIELDS = 10_000
export const MOST_DEPTH = 256

export function tooManyFields(): HttpError {
  return new HttpError(413, `The form has more than ${MOST_FIELDS} fields`)
}

export function tooDeep(): Error {
  return new Error(`It is nested more than ${MOST_DEPTH} deep`)
}
