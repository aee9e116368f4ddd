// Converts the text of a path, a query or a form to the types that a schema declares.

import { defineOwn } from '../records.ts'
import { branchesOf, type JsonSchema, propertiesOf, roughInputOf } from './json-schema.ts'
import type { Schema } from './standard.ts'

/** What is allowed at one place. */
interface Allowed {
  types: Set<string>
  /** Its literal strings. */
  words: Set<unknown>
  /** For a list: its first items, and all others. */
  list?: [first: Allowed[], rest: Allowed]
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i

function allowedBy(schemas: unknown[], root: JsonSchema, isItem = false): Allowed {
  const branches = schemas.flatMap((schema) => branchesOf(schema, root))
  const allowed: Allowed = { types: new Set(), words: new Set() }
  for (const branch of branches) {
    const literals = 'const' in branch ? [branch.const] : branch.enum
    if (!literals) for (const type of [branch.type ?? 'string'].flat()) allowed.types.add(type)
    for (const literal of literals ?? []) {
      if (typeof literal === 'string') allowed.words.add(literal)
      else allowed.types.add(literal === null ? 'null' : typeof literal)
    }
  }
  if (allowed.types.has('array') && !isItem) {
    const first = branches.find(({ prefixItems }) => prefixItems)?.prefixItems ?? []
    const rest = branches.map(({ items }) => items)
    allowed.list = [first.map((item) => allowedBy([item], root, true)), allowedBy(rest, root, true)]
  }
  return allowed
}

/** Gives `undefined` if the text is none of those types. */
function scalar(text: string, { types, words }: Allowed, isForm: boolean): unknown {
  if (types.has('string') || words.has(text)) return text
  if ((types.has('number') || types.has('integer')) && DECIMAL.test(text)) {
    const number = Number(text)
    // A long id would silently become another.
    if (/^[+-]?\d+$/.test(text) ? Number.isSafeInteger(number) : Number.isFinite(number)) return number
  }
  const word = text.toLowerCase()
  // A ticked checkbox sends `on`.
  if (types.has('boolean') && (word === 'true' || word === 'false' || (isForm && word === 'on')))
    return word !== 'false'
  return types.has('null') && text === 'null' ? null : undefined
}

function converted(value: unknown, allowed: Allowed, isForm: boolean): unknown {
  const single = typeof value === 'string' ? scalar(value, allowed, isForm) : undefined
  if (single !== undefined) return single
  if (!allowed.list || (value instanceof Blob && allowed.types.has('string'))) return value
  const [first, rest] = allowed.list
  return [value].flat().map((item, at) => converted(item, first[at] ?? rest, isForm))
}

/** Text that is no such value stays text, for the schema to refuse. */
export class Converter {
  readonly #named = new Map<string, Allowed>()
  readonly #others: Allowed

  constructor(schema: Schema) {
    const root = roughInputOf(schema) ?? {}
    for (const [name, schemas] of propertiesOf(root)) this.#named.set(name, allowedBy(schemas, root))
    this.#others = allowedBy(
      branchesOf(root, root).map(({ additionalProperties }) => additionalProperties),
      root,
    )
  }

  convert(texts: Record<string, unknown>, isForm: boolean): Record<string, unknown> {
    const values = {}
    for (const name of Object.keys(texts))
      defineOwn<unknown>(values, name, converted(texts[name], this.#named.get(name) ?? this.#others, isForm))
    return values
  }

  /** The fields whose empty text a coercing schema, such as `z.coerce.number()`, has taken for 0. */
  blanksAsZero(texts: Record<string, unknown>, output: unknown): string[] {
    const isBlank = (name: string): boolean => typeof texts[name] === 'string' && texts[name].trim() === ''
    const isZero = (name: string): boolean =>
      Object(output)[name] === 0 && this.#named.get(name)?.types.has('string') === false
    return Object.keys(texts).filter((name) => isBlank(name) && isZero(name))
  }
}
