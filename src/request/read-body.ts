// The buffered readers of a request's body.

import { andThen } from '../awaitable.ts'
import { HttpError } from '../http-error.ts'
import { tooLarge } from '../body/limits.ts'
import { memoized } from '../memoized.ts'
import type { Call } from './request.ts'
import type { Awaitable, Part } from '../types.ts'
import { decodeText, readsAsciiAsIs } from '../body/charset.ts'
import { parseFailure } from '../body/failure.ts'
import { type Fields, parseForm } from '../body/form.ts'
import { inflate } from '../body/inflate.ts'
import { parseJson } from '../body/json.ts'
import { type Parameterised, parseParameters } from '../body/media-type.ts'

type FormParser = (bytes: Buffer, type: Parameterised) => Awaitable<Fields>

const multipart = memoized(() => import('../body/multipart.ts'))
const parseMultipart: FormParser = async (bytes, type) =>
  (await multipart()).parseMultipart(bytes, type)

export const FORM_PARSERS: ReadonlyMap<string, FormParser> = new Map([
  ['application/x-www-form-urlencoded', parseForm],
  ['multipart/form-data', parseMultipart],
])

export function typeOf({ head, exchange }: Call): Parameterised {
  const type = parseParameters(head.header('content-type'))
  return exchange.assumedCharset === undefined
    ? type
    : { ...type, assumed: exchange.assumedCharset }
}

/** What one reader was allowed, the next may read again. */
function limitOf({ head, exchange }: Call, ownLimit?: number): number {
  return Math.min(ownLimit ?? Math.max(head.bodyLimit, exchange.body.room), head.streamLimit)
}

/** The body's text, if that takes no inflating, decoding or copy, as for most JSON. */
export function plainText(call: Call, type: Parameterised, ownLimit?: number): string | undefined {
  if (!readsAsciiAsIs(type) || call.head.header('content-encoding') !== undefined) return undefined
  return call.exchange.body.ascii(limitOf(call, ownLimit))
}

/** The inflated body: at once if it came with the head. */
export function bodyBytes(call: Call, ownLimit?: number): Awaitable<Buffer> {
  const [{ head }, { body }] = [call, call.exchange]
  const limit = limitOf(call, ownLimit)
  const sent = body.buffer(limit, body.peek() ? 0 : Number(head.header('content-length') ?? 0))
  const coding = head.header('content-encoding')
  if (coding === undefined) return sent
  return andThen(sent, async (bytes) => {
    const whole =
      bytes.length === 0
        ? bytes
        : (body.inflated ??= await inflate(bytes, coding, limit, call.exchange))
    if (whole.length > limit) throw tooLarge(limit)
    return whole
  })
}

export async function readBytes(call: Call): Promise<Buffer> {
  return bodyBytes(call)
}

export function textOf(call: Call, bytes: Buffer, type: Parameterised): string {
  const text = decodeText(bytes, type)
  call.exchange.body.memory.reserveTexts([text])
  return text
}

export async function readText(call: Call): Promise<string> {
  const type = typeOf(call)
  return plainText(call, type) ?? andThen(bodyBytes(call), (bytes) => textOf(call, bytes, type))
}

export function jsonValue(call: Call, body: Buffer | string, type: Parameterised): unknown {
  try {
    return parseJson(
      typeof body === 'string' ? body : decodeText(body, type),
      call.exchange.body.memory,
    )
  } catch (cause) {
    throw parseFailure('application/json', cause)
  }
}

export async function readJson(call: Call): Promise<unknown> {
  const type = typeOf(call)
  return andThen<Buffer | string, unknown>(plainText(call, type) ?? bodyBytes(call), (body) =>
    jsonValue(call, body, type),
  )
}

/** The type must be one of `FORM_PARSERS`. */
export function parseFields(call: Call, bytes: Buffer, type: Parameterised): Awaitable<Fields> {
  return andThen(FORM_PARSERS.get(type.value)!(bytes, type), (fields) => {
    call.exchange.body.memory.reserveTexts(fields.flat())
    return fields
  })
}

/** The same, with a failure as the request's own. */
export async function formFields(call: Call, bytes: Buffer, type: Parameterised): Promise<Fields> {
  try {
    return await parseFields(call, bytes, type)
  } catch (cause) {
    throw parseFailure(type.value, cause)
  }
}

export async function readFormData(call: Call): Promise<FormData> {
  const [type, form] = [typeOf(call), new FormData()]
  if (!FORM_PARSERS.has(type.value))
    throw new HttpError(415, `The body must be ${[...FORM_PARSERS.keys()].join(' or ')}`)
  for (const [name, value] of await formFields(call, await bodyBytes(call), type))
    form.append(name, value)
  return form
}

export async function* readParts(call: Call): AsyncGenerator<Part, void, undefined> {
  const [{ head, exchange }, type] = [call, typeOf(call)]
  if (type.value !== 'multipart/form-data')
    throw new HttpError(415, 'The body must be multipart/form-data')
  const { streamParts } = await import('../body/parts.ts')
  const isPlain = head.header('content-encoding') === undefined
  const source = isPlain ? exchange.body.stream(head.streamLimit) : [await bodyBytes(call)]
  yield* streamParts(source, type, limitOf(call), exchange.body.memory)
}
