// Moves the named and recursive parts of each schema into the document's components, where equal
// ones are shared.

import { type JsonSchema, pointerKeys, type Side } from '../../schema/json-schema.ts'
import { unusedName } from './paths.ts'

const PREFIX = '#/components/schemas/'

/** Stands for the whole of a schema among its definitions. */
const ROOT = '#'

/**
 * A copy, with each reference into the schema replaced. `rest` is what follows the definition that
 * it leads into.
 */
function withRefs(
  schema: JsonSchema,
  replace: (definition: string, rest: string) => string,
): JsonSchema {
  const text = JSON.stringify(schema, (key, ref: unknown) => {
    if (key !== '$ref' || typeof ref !== 'string' || !ref.startsWith('#')) return ref
    const [first, name] = pointerKeys(ref)
    return first === '$defs'
      ? replace(name!, ref.replace(/^#\/[^/]*\/[^/]*/, ''))
      : replace(ROOT, ref.slice(1))
  })
  return JSON.parse(text) as JsonSchema
}

/** Libraries number the definitions that have no name. */
function nameOf(key: string, { title }: JsonSchema): string {
  const name = /^(#|(__schema)?\d+)$/.test(key) ? title : key
  return typeof name === 'string' && /\w/.test(name) ? name.replace(/[^\w.-]/g, '_') : 'Schema'
}

export class Components {
  readonly schemas: Record<string, JsonSchema> = {}
  /** By the name that it asks for, and its content with all that it refers to. */
  readonly #names = new Map<string, string>()

  /** Gives a function that makes any part of `root` fit into the document. */
  adopt(root: JsonSchema, side: Side): (part: JsonSchema) => JsonSchema {
    const { $defs, $schema: _, ...body } = root
    const definitions = new Map([...Object.entries($defs ?? {}), [ROOT, body]])
    function fingerprint(key: string): string {
      const [keys, texts] = [[key], [nameOf(key, definitions.get(key) ?? {})]]
      const place = (other: string): number =>
        keys.includes(other) ? keys.indexOf(other) : keys.push(other) - 1
      for (const each of keys)
        texts.push(
          JSON.stringify(
            withRefs(definitions.get(each) ?? {}, (other, rest) => place(other) + rest),
          ),
        )
      return texts.join()
    }
    const refer = (key: string, rest: string): string => {
      const [print, definition] = [fingerprint(key), definitions.get(key) ?? {}]
      if (!this.#names.has(print)) {
        const name = this.#reserve(nameOf(key, definition), side)
        this.#names.set(print, name)
        this.schemas[name] = withRefs(definition, refer)
      }
      return PREFIX + this.#names.get(print)! + rest
    }
    const isRecursive = JSON.stringify(root).includes('"$ref":"#"')
    return (part) =>
      part !== root
        ? withRefs(part, refer)
        : isRecursive
          ? { $ref: refer(ROOT, '') }
          : withRefs(body, refer)
  }

  /** A schema often takes one thing and gives another, and each then needs a name. */
  #reserve(wanted: string, side: Side): string {
    const isTaken = (name: string): boolean => name in this.schemas
    const suffix =
      isTaken(wanted) && wanted !== 'Schema' ? (side === 'input' ? 'Input' : 'Output') : ''
    const name = unusedName(wanted + suffix, isTaken)
    this.schemas[name] = {}
    return name
  }
}
