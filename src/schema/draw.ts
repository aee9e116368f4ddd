// Draws some of a large value's parts at random, in one walk over it.

import { MAX_DEPTH } from '../body/limits.ts'

export type Container = unknown[] | Record<string, unknown>

/**
 * A container with more entries is a list or a record, whose single values are drawn one by one.
 */
export const WIDE = 64

/** A value that was drawn, or that holds one which was. */
export interface Drawn {
  value: unknown
  /**
   * From 0 to the rate of the draw. A sample at a lower rate has only the values whose lot is below
   * that.
   */
  lot: number
  /** How many values it has, itself included. */
  count: number
  /**
   * For an object. Listing those of a huge one takes as long as parsing it did, so it is done once.
   */
  keys: string[] | undefined
  /** By their places in it. */
  children: Map<number, Drawn> | undefined
}

/** Files, dates and whatever else a parser may give are single values. */
export function isContainer(value: unknown): value is Container {
  if (typeof value !== 'object' || value === null) return false
  if (Array.isArray(value)) return true
  const prototype: unknown = Object.getPrototypeOf(value)
  return (
    prototype === Object.prototype ||
    prototype === null ||
    Object.getPrototypeOf(prototype) === null
  )
}

/** Gives nothing if no value was drawn, or if there may be a cycle. */
export function draw(root: unknown, rate: number): Drawn | undefined {
  // The gaps are drawn, since that takes far fewer random numbers.
  const gap = (): number => Math.floor(Math.log(1 - Math.random()) / Math.log(1 - rate))
  let untilNext = gap()
  let seen = 0
  let isTooDeep = false

  function nextLot(): number {
    if (untilNext-- > 0) return Infinity
    untilNext = gap()
    return Math.random() * rate
  }

  function drawSingle(value: unknown): Drawn | undefined {
    const lot = nextLot()
    return lot === Infinity
      ? undefined
      : { value, lot, count: 1, keys: undefined, children: undefined }
  }

  function visit(container: Container, depth: number): Drawn | undefined {
    isTooDeep ||= depth > MAX_DEPTH
    if (isTooDeep) return undefined
    const seenBefore = seen
    const keys = Array.isArray(container) ? undefined : Object.keys(container)
    const { length } = keys ?? (container as unknown[])
    seen += length
    let lot = nextLot()
    let children: Drawn['children']
    for (let at = 0; at < length; at++) {
      const value = keys
        ? (container as Record<string, unknown>)[keys[at]!]
        : (container as unknown[])[at]
      const child = isContainer(value)
        ? visit(value, depth + 1)
        : length > WIDE
          ? drawSingle(value)
          : undefined
      if (child === undefined) continue
      ;(children ??= new Map()).set(at, child)
      lot = Math.min(lot, child.lot)
    }
    return lot === Infinity
      ? undefined
      : { value: container, lot, count: 1 + seen - seenBefore, keys, children }
  }

  const drawn = isContainer(root) ? visit(root, 0) : undefined
  return isTooDeep ? undefined : drawn
}
