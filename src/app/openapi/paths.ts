// Patterns as OpenAPI's path templates, which have no optional parts and no wildcards.

import type { PathPiece } from '../../../native/binding.cjs'
import { native } from '../../bridge/native.ts'
import type { Pattern } from '../../types.ts'

/** One way to read a pattern, after the prefixes around it. */
export type Path = PathPiece[]

/** Gives nothing where a `RegExp` is part of it. */
export function pathsUnder(
  prefixes: Path[] | undefined,
  pattern: Pattern,
  isPrefix: boolean,
): Path[] | undefined {
  if (prefixes === undefined || typeof pattern !== 'string') return undefined
  const own = native.spellings(pattern, isPrefix)
  return prefixes.flatMap((prefix) => own.map((path) => [...prefix, ...path]))
}

/** A name in a template, and the capture that it stands for. */
export interface Variable {
  name: string
  capture: string | undefined
  constraint: string | undefined
}

export function variablesOf(path: Path): Variable[] {
  const taken = new Set<string>()
  return path
    .filter(({ text }) => text === undefined)
    .map(({ name: capture, constraint }) => {
      const name = unusedName(
        capture === undefined || capture === '*' ? 'wildcard' : capture,
        (name) => taken.has(name),
      )
      taken.add(name)
      return { name, capture, constraint }
    })
}

export function unusedName(wanted: string, isTaken: (name: string) => boolean): string {
  let name = wanted
  for (let number = 2; isTaken(name); number++) name = `${wanted}${number}`
  return name
}

/** With no names, it is the same for all templates that OpenAPI takes for one path. */
export function templateOf(path: Path, names: string[] = []): string {
  const literal = (text: string): string =>
    text.replace(/[^\w!$&'()*+,;=:@/.~-]+/g, encodeURIComponent)
  let at = 0
  const pieces = path.map(({ text }) =>
    text === undefined ? `{${names[at++] ?? ''}}` : literal(text),
  )
  return pieces.join('').replaceAll('%252F', '%2F') || '/'
}

/** How much of a route something applies to. */
export const NEVER = 0
export const SOMETIMES = 1
export const ALWAYS = 2

export function coverage(prefixes: Path[] | undefined, path: Path, ignoresCase: boolean): number {
  if (prefixes === undefined) return SOMETIMES
  const segmentsOf = (pieces: Path): string[] => {
    const template = templateOf(pieces)
    return (ignoresCase ? template.toLowerCase() : template).split('/').filter(Boolean)
  }
  const segments = segmentsOf(path)
  function ofSegment(wanted: string, at: number): number {
    const found = segments[at]
    if (found === undefined) return NEVER
    if (wanted === found || wanted === '{}') return ALWAYS
    return wanted.includes('{') || found.includes('{') ? SOMETIMES : NEVER
  }
  return Math.max(
    NEVER,
    ...prefixes.map((prefix) => Math.min(ALWAYS, ...segmentsOf(prefix).map(ofSegment))),
  )
}
