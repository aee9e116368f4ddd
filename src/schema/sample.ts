// A random part of a large value, in the same shape, so that a schema can be tried on it.

import { MAX_DEPTH } from '../body/limits.ts'
import { defineOwn } from '../records.ts'

type Container = unknown[] | Record<string, unknown>

/** A container with more entries is a list or a record, and loses most of them. One with fewer keeps all of its keys. */
const WIDE = 64

/** A wide one keeps so many of its first entries, which a tuple needs, and which a reply lists. */
const FIRST_ENTRIES = 20

/** A container of up to so many values is never cut. */
const WHOLE = 64

/** How many values a cut container keeps besides those that were drawn. Containers past that are emptied. */
const ALLOWANCE = 512

/** No schema of a type takes this. It stops a library short of the checks of the whole container, and of those around it. */
export const STOPPER: unique symbol = Symbol('not a value')
const STOPPER_KEY = '(sampled)'

const NOT_DRAWN = Symbol('not drawn')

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

/** Files, dates and whatever else a parser may give are single values. */
function isContainer(value: unknown): value is Container {
  if (typeof value !== 'object' || value === null) return false
  return Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value))
}

/** How many values it has, itself included. Past `most`, or for one that may have a cycle, it gives `Infinity`. */
export function countValues(value: unknown, most = Infinity, depth = 0): number {
  if (!isContainer(value)) return 1
  if (depth > MAX_DEPTH) return Infinity
  let count = 1
  for (const child of Array.isArray(value) ? value : Object.values(value)) {
    count += typeof child === 'object' ? countValues(child, most - count, depth + 1) : 1
    if (count > most || count === Infinity) return Infinity
  }
  return count
}

class Sampler {
  readonly cuts = new Map<unknown, Cut>()
  readonly #rate: number
  readonly #hasStoppers: boolean
  #untilNext = 0
  /** What stands for the container that was visited last. */
  drawn: unknown

  constructor(rate: number, hasStoppers: boolean) {
    this.#rate = rate
    this.#hasStoppers = hasStoppers
    this.#draw()
  }

  /** True at the given rate. The gaps are drawn, since that takes far fewer random numbers. */
  #draw(): boolean {
    if (this.#untilNext-- > 0) return false
    this.#untilNext = Math.floor(Math.log(1 - Math.random()) / Math.log(1 - this.#rate))
    return true
  }

  /** Gives how many values the container has. */
  visit(container: Container): number {
    const children = Array.isArray(container) ? container : Object.values(container)
    let drawn: Map<number, unknown> | undefined
    let count = 1
    for (let at = 0; at < children.length; at++) {
      const child = children[at]
      if (isContainer(child)) {
        count += this.visit(child)
        if (this.drawn !== NOT_DRAWN) (drawn ??= new Map()).set(at, this.drawn)
      } else {
        count++
        if (children.length > WIDE && this.#draw()) (drawn ??= new Map()).set(at, child)
      }
    }
    if (!this.#draw() && !drawn) this.drawn = NOT_DRAWN
    else this.drawn = count <= WHOLE ? container : this.#cut(container, children, drawn ?? new Map())
    return count
  }

  #cut(original: Container, children: unknown[], drawn: Map<number, unknown>): Container {
    const isWide = children.length > WIDE
    const indexes = [...new Set([...Array(isWide ? FIRST_ENTRIES : children.length).keys(), ...drawn.keys()])]
    let allowance = ALLOWANCE
    const kept = indexes.map((at) => {
      const child = children[at]
      if (drawn.has(at) || !isContainer(child)) return drawn.get(at) ?? child
      const count = countValues(child, Math.min(WHOLE, allowance))
      if (count === Infinity)
        return this.#note(Array.isArray(child) ? [] : {}, { original: child, isEmptied: true, indexes: [] })
      allowance -= count
      return child
    })
    const cut = { original, isEmptied: false, indexes }
    if (Array.isArray(original)) return this.#note(this.#hasStoppers ? [...kept, STOPPER] : kept, cut)
    const keys = Object.keys(original)
    const record: Record<string, unknown> = {}
    for (const [place, at] of indexes.entries()) defineOwn(record, keys[at]!, kept[place])
    if (this.#hasStoppers && isWide) record[STOPPER_KEY] = STOPPER
    return this.#note(record, cut)
  }

  #note(container: Container, cut: Cut): Container {
    this.cuts.set(container, cut)
    return container
  }
}

/** Draws values at the given rate, and keeps them with the containers around them. It may happen to draw none. */
export function sampleOf(value: unknown, rate: number, hasStoppers: boolean): Sample | undefined {
  if (!isContainer(value)) return undefined
  const sampler = new Sampler(rate, hasStoppers)
  sampler.visit(value)
  return sampler.drawn === NOT_DRAWN ? undefined : { value: sampler.drawn, cuts: sampler.cuts }
}
