import { currentEngine } from '../engine/current.ts'
import { decode } from '../message/decode.ts'
import { defineOwn } from '../records.ts'
import { check, checkOptions, checkPattern, encodeOptions, is } from '../options.ts'
import type { Params, Pattern } from '../types.ts'
import { generate } from './generate.ts'

export interface PathMatch {
  /** The pattern's place in the list. */
  index: number
  /** Decoded once. */
  params: Params
}

const MAX_CAPTURES = 255

/** Shared with Rust, and laid out as `Finder::find` in crates/engines says. */
const found = new Uint32Array(3 + MAX_CAPTURES * 3)

/** What the patterns with the same captures share. */
interface Shape {
  names: string[]
  /** Makes the params where all are present, and need no decoding. */
  make?: (path: string, offsets: Uint32Array) => Params
}

/** An object literal costs a quarter of what setting keys by name does. */
function shapeOf(names: string[]): Shape {
  if (names.includes('__proto__')) return { names }
  const fields = names.map(
    (name, n) => `${JSON.stringify(name)}: path.slice(at[${4 + n * 3}], at[${5 + n * 3}])`,
  )
  return { names, make: generate(['path', 'at'], `return { ${fields.join(', ')} }`) }
}

/**
 * A list of patterns, whose lookups don't get slower as it grows. A query or fragment is ignored,
 * and a bad escape matches nothing.
 * @example new PathMatcher(['/f/*', '/u/:id']).match('/u/7') // { index: 1, params: { id: '7' } }
 */
export class PathMatcher {
  readonly #find: (path: string) => number
  readonly #shapes: Shape[]

  /** `caseSensitive` is true by default. */
  constructor(patterns: readonly Pattern[], options: { caseSensitive?: boolean } = {}) {
    checkOptions('PathMatcher', options, { caseSensitive: is.boolean })
    const { find, names } = currentEngine().compileMatcher(
      encodeOptions(patterns),
      options.caseSensitive ?? true,
      found,
    )
    for (const pattern of patterns) checkPattern('PathMatcher: a pattern', pattern)
    this.#find = find
    const shapes = new Map<string, Shape>()
    for (const list of names)
      if (!shapes.has(list.join('/'))) shapes.set(list.join('/'), shapeOf(list))
    this.#shapes = names.map((list) => shapes.get(list.join('/'))!)
  }

  #first(path: string, from: number): number {
    if (typeof path !== 'string') check('PathMatcher: the path', path, is.string)
    found[0] = from
    return this.#find(path)
  }

  #matchFrom(path: string, from: number): PathMatch | null {
    const index = this.#first(path, from)
    if (index < 0) return null
    const { names, make } = this.#shapes[index]!
    if (make && found[1] === names.length && found[2] === 0)
      return { index, params: make(path, found) }
    const params: Params = {}
    const resolved = found[2] === 0 ? undefined : currentEngine().resolvePath(path)
    for (let at = 3, end = 3 + found[1]! * 3; at < end; at += 3) {
      const value = (resolved ?? path).slice(found[at + 1], found[at + 2])
      defineOwn(params, names[found[at]!]!, resolved === undefined ? value : decode(value))
    }
    return { index, params }
  }

  /** Whether any pattern matches. */
  test(path: string): boolean {
    return this.#first(path, 0) >= 0
  }

  /** The first pattern in the list that matches. */
  match(path: string): PathMatch | null {
    return this.#matchFrom(path, 0)
  }

  /** Every pattern that matches, in order. */
  matchAll(path: string): PathMatch[] {
    const matches: PathMatch[] = []
    for (let match = this.match(path); match; match = this.#matchFrom(path, match.index + 1))
      matches.push(match)
    return matches
  }
}
