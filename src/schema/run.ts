// Runs a schema on a value.
//
// zod's Standard Schema tries a value synchronously, and starts again if it meets a promise, which
// it drops. So an async refinement would run twice, and its first rejection would end the process.

import { attempt } from '../awaitable.ts'
import { isObject } from '../options.ts'
import type { Issue, Schema } from './standard.ts'

export type Run = Schema['~standard']['validate']

type Definition = Record<string, unknown>

interface ZodSchema {
  safeParseAsync?(value: unknown): Promise<{ data?: unknown; error?: { issues: Issue[] } }>
}

/** In zod 4 and in zod 3. What a lazy schema holds is not looked into, since it may have no end. */
const isOpaque = ({ type, check, transform, effect, getter }: Definition): boolean =>
  type === 'promise' || check === 'custom' || Boolean(transform ?? effect ?? getter)

/** Whether this part of a zod schema calls a function of the app's, which may give a promise. */
function mayWait(part: unknown, seen: Set<unknown>): boolean {
  if (Array.isArray(part)) return part.some((item) => mayWait(item, seen))
  if (!isObject(part) || seen.has(part)) return false
  seen.add(part)
  const definition = ((part['_zod'] as Definition | undefined)?.['def'] ?? part['_def']) as
    | Definition
    | undefined
  if (!definition) return false
  // Reading a default would call its function.
  const inner = Object.keys(definition).map((key) => key !== 'defaultValue' && definition[key])
  return isOpaque(definition) || mayWait([inner, Object.values(part['shape'] ?? {})], seen)
}

export function runnerOf(schema: Schema & ZodSchema): Run {
  const standard = schema['~standard']
  const isAsyncZod =
    standard.vendor === 'zod' &&
    schema.safeParseAsync !== undefined &&
    attempt(
      () => mayWait(schema, new Set()),
      () => true,
    )
  if (!isAsyncZod) return (value) => standard.validate(value)
  return (value) =>
    schema.safeParseAsync!(value).then(({ data, error }) => ({
      value: data,
      issues: error?.issues,
    }))
}
