// Gets a schema's JSON Schema, and looks into it.

import { decode } from '../message/decode.ts'
import { isObject } from '../options.ts'
import type { Schema } from './standard.ts'

export interface JsonSchema {
  $ref?: string
  $defs?: Record<string, JsonSchema>
  type?: string | string[]
  enum?: unknown[]
  const?: unknown
  anyOf?: JsonSchema[]
  oneOf?: JsonSchema[]
  allOf?: JsonSchema[]
  properties?: Record<string, JsonSchema>
  additionalProperties?: JsonSchema | boolean
  required?: string[]
  items?: JsonSchema
  prefixItems?: JsonSchema[]
  [keyword: string]: unknown
}

/** What a schema takes, or what it gives. */
export type Side = 'input' | 'output'

type Describing = { jsonSchema?: Record<Side, (options: object) => JsonSchema> }

/** Throws if the schema can't describe itself. */
export function jsonSchemaOf(schema: Schema, side: Side, libraryOptions?: object): JsonSchema {
  const { jsonSchema, vendor } = schema['~standard'] as Schema['~standard'] & Describing
  if (jsonSchema) return jsonSchema[side]({ target: 'draft-2020-12', libraryOptions })
  const advice =
    vendor === 'valibot'
      ? 'Wrap it in toStandardJsonSchema() of @valibot/to-json-schema'
      : 'Use a version of its library that implements Standard JSON Schema'
  throw new Error(`This ${vendor} schema has no JSON Schema. ${advice}`)
}

type ZodSchema = { _zod: { def: { type: string; in?: ZodSchema } } }

/**
 * zod describes `z.preprocess` by what its function gives, though the function is written for the
 * text.
 */
function forgetPreprocessed({
  zodSchema,
  jsonSchema,
}: {
  zodSchema: ZodSchema
  jsonSchema: JsonSchema
}): void {
  if (zodSchema._zod.def.in?._zod.def.type === 'transform')
    for (const key in jsonSchema) delete jsonSchema[key]
}

/** The options with which each library describes what it can, and takes the rest for any value. */
const LENIENT: Record<string, object | undefined> = {
  zod: { unrepresentable: 'any', override: forgetPreprocessed },
  valibot: { errorMode: 'ignore' },
  arktype: { fallback: ({ base }: { base: unknown }) => base },
}

/** As much of what the schema takes as can be described. */
export function roughInputOf(schema: Schema): JsonSchema | undefined {
  try {
    return jsonSchemaOf(schema, 'input', LENIENT[schema['~standard'].vendor])
  } catch {
    return undefined
  }
}

/** The keys of a reference within a schema, such as `#/$defs/Pet`. */
export function pointerKeys(ref: string): string[] {
  return ref
    .split('/')
    .slice(1)
    .map((key) => decode(key).replaceAll('~1', '/').replaceAll('~0', '~'))
}

/** The plain schemas that this one combines, with references followed. */
export function branchesOf(
  schema: unknown,
  root: JsonSchema,
  seen: Set<unknown> = new Set(),
): JsonSchema[] {
  if (!isObject(schema) || seen.has(schema)) return []
  seen.add(schema)
  const { $ref, anyOf = [], oneOf = [], allOf = [], type, properties } = schema as JsonSchema
  const target = $ref?.startsWith('#')
    ? [pointerKeys($ref).reduce((at, key) => Object(at)[key] as JsonSchema, root)]
    : []
  const inner = [...target, ...anyOf, ...oneOf, ...allOf]
  const own = inner.length === 0 || (type ?? properties) !== undefined ? [schema as JsonSchema] : []
  return [...own, ...inner.flatMap((branch) => branchesOf(branch, root, seen))]
}

/** Each named property of an object's schema, with its schemas in all branches. */
export function propertiesOf(root: JsonSchema): Map<string, JsonSchema[]> {
  const all = new Map<string, JsonSchema[]>()
  for (const { properties = {} } of branchesOf(root, root))
    for (const [name, schema] of Object.entries(properties))
      all.set(name, [...(all.get(name) ?? []), schema])
  return all
}
