// Which of a sample's issues the whole value has too. The others come from the cutting: a list that
// is too short, a key that is gone, or a check that compares items with each other.

import { type Cut, type Sample, STOPPER } from './sample.ts'
import { type Issue, keysOf } from './standard.ts'

/** What zod, valibot and arktype add to an issue. */
interface KnownIssue extends Issue {
  code?: unknown
  kind?: unknown
  type?: unknown
  errors?: unknown
  issues?: unknown
  unionErrors?: unknown
}

/**
 * A function of the app's has raised it, and may have looked at more than the value at its path.
 */
const CUSTOM = /custom|check|predicate|transform/

/** Such a function that runs even on a value of the wrong type. */
const UNSTOPPABLE = /^(raw|partial)_/

const WRONG_TYPE = /^(invalid_type|domain|proto)$/
const ALTERNATIVES = /union|variant/

/** An issue of another library counts as a custom one. */
const nameOf = ({ code, type }: KnownIssue): string => String(code ?? type ?? 'custom')

/**
 * The issues that one is made of, in groups that must all have failed, and whether their paths
 * start at its own.
 */
function partsOf(issue: KnownIssue): { groups: KnownIssue[][]; isRelative: boolean } | undefined {
  const { errors, issues, unionErrors } = issue
  // zod 3, zod 4, arktype and valibot. The last two don't say which alternative an issue is of.
  if (Array.isArray(unionErrors))
    return { groups: unionErrors.map((error) => error.issues), isRelative: false }
  if (Array.isArray(errors) && Array.isArray(errors[0])) return { groups: errors, isRelative: true }
  if (Array.isArray(errors) && errors.length > 0)
    return { groups: errors.map((one) => [one]), isRelative: false }
  if (Array.isArray(issues) && issues.length > 0)
    return { groups: issues.map((one) => [one]), isRelative: true }
  return undefined
}

interface Place {
  /** The path in the whole value. */
  keys: PropertyKey[]
  /** The containers around it that were cut, from the outermost. */
  around: Cut[]
  found: 'original' | 'cut' | 'stopper' | 'in a stopper'
}

/**
 * Gives nothing for a place that the cutting has emptied or removed. valibot also looks for an
 * object's keys in a list.
 */
function locate(path: PropertyKey[], { value, cuts }: Sample): Place | undefined {
  const keys = [...path]
  let node = value
  const around: Cut[] = []
  for (const [depth, key] of path.entries()) {
    const cut = cuts.get(node)
    if (!cut) break
    if (cut.isEmptied) return undefined
    const isList = Array.isArray(node)
    const isMissingInBoth = !Object.hasOwn(cut.original, key) && depth === path.length - 1
    if (!Object.hasOwn(node as object, key) && !isMissingInBoth) return undefined
    if (isList) keys[depth] = cut.indexes[key as number] ?? key
    node = (node as Record<PropertyKey, unknown>)[key]
    around.push(cut)
  }
  if (node === STOPPER)
    return { keys, around, found: around.length === path.length ? 'stopper' : 'in a stopper' }
  return { keys, around, found: cuts.has(node) ? 'cut' : 'original' }
}

export class SampleIssues {
  /** Those of the whole value, with their paths in that. */
  readonly issues: Issue[] = []
  /** How many they are, with all that they are made of. */
  count = 0
  /**
   * The same for those in a container that reached the schema as it was, so no function has filled
   * it from the rest.
   */
  sureCount = 0
  /** The same for alternatives of which one may have failed only through the cutting. */
  doubtfulCount = 0
  readonly #sample: Sample
  /**
   * The containers whose stopper was refused. No check of a whole one, or of anything around it,
   * has run.
   */
  readonly #stopped = new Set<Cut | undefined>()

  constructor(sample: Sample, found: readonly Issue[]) {
    this.#sample = sample
    for (const issue of found) this.#findStoppers(issue, [])
    for (const issue of found) {
      const count = this.#countOf(issue, [])
      if (count === 0) continue
      this.count += count
      const { keys, around } = locate(keysOf(issue), sample)!
      if (around.some((cut) => this.#stopped.has(cut))) this.sureCount += count
      this.issues.push({ message: issue.message, path: keys })
    }
  }

  #findStoppers(issue: KnownIssue, start: PropertyKey[]): void {
    const path = [...start, ...keysOf(issue)]
    const place = locate(path, this.#sample)
    if (place?.found === 'stopper' && !CUSTOM.test(String(issue.code ?? issue.type)))
      this.#stopped.add(place.around.at(-1))
    const parts = place?.found === 'cut' ? partsOf(issue) : undefined
    for (const part of parts?.groups.flat() ?? [])
      this.#findStoppers(part, parts!.isRelative ? path : start)
  }

  /** 0 unless the whole value is sure to have it. */
  #countOf(issue: KnownIssue, start: PropertyKey[]): number {
    const path = [...start, ...keysOf(issue)]
    const place = locate(path, this.#sample)
    const name = nameOf(issue)
    if (!place || place.found.endsWith('stopper') || UNSTOPPABLE.test(name)) return 0
    if (place.found === 'original')
      return Number(!CUSTOM.test(name) || this.#stopped.has(place.around.at(-1)))
    const parts = partsOf(issue)
    if (!parts)
      return Number(
        WRONG_TYPE.test(name) ||
          (issue.kind === 'schema' && !ALTERNATIVES.test(name) && !CUSTOM.test(name)),
      )
    const countIn = (group: KnownIssue[]): number =>
      group.reduce((sum, part) => sum + this.#countOf(part, parts.isRelative ? path : start), 0)
    const counts = parts.groups.map(countIn)
    const total = counts.reduce((sum, count) => sum + count, 0)
    if (!counts.includes(0)) return total
    this.doubtfulCount += total
    return 0
  }
}
