// The values that were drawn from a large one, in its own shape, so that a schema can be tried on
// them.

import { defineOwn } from '../records.ts'
import { type Container, type Drawn, isContainer, WIDE } from './draw.ts'

/**
 * A wide container keeps so many of its first entries, which a tuple needs, and which a reply
 * lists.
 */
const FIRST_ENTRIES = 20

/** A container of up to so many values is never cut. */
const WHOLE = 64

/**
 * How many values a cut container keeps besides those that were drawn. Containers past that are
 * emptied.
 */
const ALLOWANCE = 512

/**
 * No schema of a type takes this. It stops a library short of the checks of the whole container,
 * and of those around it.
 */
export const STOPPER: unique symbol = Symbol('not a value')
const STOPPER_KEY = '(sampled)'

/** What a container of the sample stands for, if it is not the original. */
export interface Cut {
  original: Container
  isEmptied: boolean
  /** For a list: where each item was. */
  indexes: number[]
}

export interface Sample {
  value: unknown
  cuts: Map<unknown, Cut>
}

/** How many values it has, itself included, or `Infinity` if they are more than `most`. */
function countUpTo(most: number, value: unknown): number {
  let count = 1
  if (!isContainer(value)) return count
  for (const child of Array.isArray(value) ? value : Object.values(value)) {
    count += count < most ? countUpTo(most - count, child) : Infinity
    if (count > most) return Infinity
  }
  return count
}

/**
 * A function of the app's may change what it is given, so a sample shares no container with the
 * original.
 */
function copyOf(value: unknown): unknown {
  if (!isContainer(value)) return value
  if (Array.isArray(value)) return value.map(copyOf)
  const copy: Record<string, unknown> = Object.create(Object.getPrototypeOf(value))
  for (const key of Object.keys(value)) defineOwn(copy, key, copyOf(value[key]))
  return copy
}

/**
 * Gives a cut record back any key that it is asked for, such as the one that tells a union's
 * alternatives apart.
 */
function restoring(
  record: Record<string, unknown>,
  original: Container,
  keep: (child: unknown) => unknown,
): Container {
  const asked = new Set<PropertyKey>()
  function restored(key: string | symbol): typeof record {
    const isCut = !asked.has(key) && !Object.hasOwn(record, key) && Object.hasOwn(original, key)
    if (isCut) defineOwn(record, key as string, keep(Reflect.get(original, key)))
    asked.add(key)
    return record
  }
  return new Proxy(record, {
    get: (_, key) => Reflect.get(restored(key), key),
    has: (_, key) => Reflect.has(restored(key), key),
    getOwnPropertyDescriptor: (_, key) => Reflect.getOwnPropertyDescriptor(restored(key), key),
  })
}

/** The sample of the values whose lot is below `rate`. */
export function sampleOf(root: Drawn, rate: number, hasStoppers: boolean): Sample {
  const cuts: Sample['cuts'] = new Map()

  function noted(container: Container, cut: Cut): Container {
    cuts.set(container, cut)
    return container
  }

  /** For the entries of one container that were not drawn. */
  function keeper(): (child: unknown) => unknown {
    let allowance = ALLOWANCE
    return (child) => {
      if (!isContainer(child)) return child
      const size = countUpTo(Math.min(WHOLE, allowance), child)
      if (size === Infinity)
        return noted(Array.isArray(child) ? [] : {}, {
          original: child,
          isEmptied: true,
          indexes: [],
        })
      allowance -= size
      return copyOf(child)
    }
  }

  function cutDown({ value, count, keys, children }: Drawn): unknown {
    if (count <= WHOLE) return copyOf(value)
    const original = value as Container
    const { length } = keys ?? (original as unknown[])
    const isWide = length > WIDE
    const drawn = new Map([...(children ?? [])].filter(([, child]) => child.lot < rate))
    const indexes = [
      ...new Set([...Array(isWide ? FIRST_ENTRIES : length).keys(), ...drawn.keys()]),
    ]
    const keep = keeper()
    const kept = indexes.map((at) =>
      drawn.has(at) ? cutDown(drawn.get(at)!) : keep(Reflect.get(original, keys ? keys[at]! : at)),
    )
    const cut = { original, isEmptied: false, indexes }
    if (!keys) return noted(hasStoppers ? [...kept, STOPPER] : kept, cut)
    const record: Record<string, unknown> = {}
    for (const [place, at] of indexes.entries()) defineOwn(record, keys[at]!, kept[place])
    if (hasStoppers && isWide) record[STOPPER_KEY] = STOPPER
    return noted(isWide ? restoring(record, original, keeper()) : record, cut)
  }

  return { value: cutDown(root), cuts }
}
