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
  if (types.has('number') || types.has('integer')) {
    const number = Number(text)
    // Not left as text, which a coercing schema would take for 0, or for another long id.
    if (text.trim() === '' || (/^[+-]?\d+$/.test(text) && !Number.isSafeInteger(number))) return NaN
    if (DECIMAL.test(text) && Number.isFinite(number)) return number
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

type Fields = Map<string, Allowed>

/** What a browser sends for a file input that was left empty. */
const isNoFile = (value: unknown): boolean =>
  value instanceof File && value.name === '' && value.size === 0

/** Whether the texts name this branch of a union, by each field that is only a literal string. */
function isNamed(fields: Fields, texts: Record<string, unknown>): boolean {
  const tags = [...fields].filter(([, { types, words }]) => types.size === 0 && words.size > 0)
  return tags.length > 0 && tags.every(([name, { words }]) => words.has(texts[name]))
}

/** Text that is no such value stays text, for the schema to refuse. */
export class Converter {
  readonly #all: Fields = new Map()
  readonly #branches: Fields[]
  readonly #others: Allowed

  constructor(schema: Schema) {
    const root = roughInputOf(schema) ?? {}
    const branches = branchesOf(root, root)
    for (const [name, schemas] of propertiesOf(root)) this.#all.set(name, allowedBy(schemas, root))
    const fieldsOf = ({ properties = {} }: JsonSchema): Fields =>
      new Map(Object.entries(properties).map(([name, own]) => [name, allowedBy([own], root)]))
    this.#branches = branches.length > 1 ? branches.map(fieldsOf) : []
    this.#others = allowedBy(
      branches.map(({ additionalProperties }) => additionalProperties),
      root,
    )
  }

  convert(texts: Record<string, unknown>, isForm: boolean): Record<string, unknown> {
    const [values, branch] = [{}, this.#branches.find((fields) => isNamed(fields, texts))]
    for (const name of Object.keys(texts)) {
      const allowed = branch?.get(name) ?? this.#all.get(name) ?? this.#others
      if (!(isForm && isNoFile(texts[name])))
        defineOwn<unknown>(values, name, converted(texts[name], allowed, isForm))
    }
    return values
  }
}
