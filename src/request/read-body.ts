// The buffered readers of a request's body.

import { andThen } from '../awaitable.ts'
import { HttpError, isHttpError, messageOf } from '../errors.ts'
import { tooLarge } from '../body/limits.ts'
import type { Call } from './request.ts'
import type { Awaitable } from '../types.ts'
import { decodeText } from '../body/charset.ts'
import { type Fields, parseForm } from '../body/form.ts'
import { inflate } from '../body/inflate.ts'
import { parseJson } from '../body/json.ts'
import { type Parameterised, parseParameters } from '../body/media-type.ts'
import { parseMultipart } from '../body/multipart.ts'

export const FORM_PARSERS: ReadonlyMap<string, (bytes: Buffer, type: Parameterised) => Awaitable<Fields>> = new Map([
  ['application/x-www-form-urlencoded', parseForm],
  ['multipart/form-data', parseMultipart as (bytes: Buffer, type: Parameterised) => Awaitable<Fields>],
])

export function typeOf({ head }: Call): Parameterised {
  return parseParameters(head.header('content-type'))
}

/** The inflated body: at once if it came with the head. What one reader was allowed, the next may read again. */
export function bodyBytes({ head, exchange }: Call, ownLimit?: number): Awaitable<Buffer> {
  const { body } = exchange
  const limit = Math.min(ownLimit ?? Math.max(head.bodyLimit, body.room), head.streamLimit)
  const sent = body.buffer(limit, body.peek() ? 0 : Number(head.header('content-length') ?? 0))
  const coding = head.header('content-encoding')
  if (coding === undefined) return sent
  return andThen(sent, async (bytes) => {
    const whole = bytes.length === 0 ? bytes : (body.inflated ??= await inflate(bytes, coding, limit))
    if (whole.length > limit) throw tooLarge(limit)
    return whole
  })
}

/** A parser's own error is a 400. */
export function parseFailure(type: string, cause: unknown): HttpError {
  const { status, headers } = isHttpError(cause) ? cause : { status: 400, headers: {} }
  return new HttpError(status, `Failed to parse ${type}: ${messageOf(cause)}`, { cause, headers })
}

export async function readBytes(call: Call): Promise<Buffer> {
  return bodyBytes(call)
}

export async function readText(call: Call): Promise<string> {
  return andThen(bodyBytes(call), (bytes) => decodeText(bytes, typeOf(call)))
}

export async function readJson(call: Call): Promise<unknown> {
  return andThen(bodyBytes(call), (bytes) => {
    try {
      return parseJson(decodeText(bytes, typeOf(call)))
    } catch (cause) {
      throw parseFailure('application/json', cause)
    }
  })
}

export async function readFormData(call: Call): Promise<FormData> {
  const type = typeOf(call)
  const parse = FORM_PARSERS.get(type.value)
  if (parse === undefined) throw new HttpError(415, `The body must be ${[...FORM_PARSERS.keys()].join(' or ')}`)
  const [bytes, form] = [await bodyBytes(call), new FormData()]
  try {
    for (const [name, value] of await parse(bytes, type)) form.append(name, value)
  } catch (cause) {
    throw parseFailure(type.value, cause)
  }
  return form
}
