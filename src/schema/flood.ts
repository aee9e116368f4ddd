// Refuses a large body that is full of wrong values, without showing all of it to the schema.
//
// zod, valibot and arktype collect every issue, at up to a kilobyte each, and Standard Schema has no way to stop early.
// So the schema first sees random samples of growing size. A client can't know which values those will have.

import { andThen, attempt } from '../awaitable.ts'
import type { Awaitable } from '../types.ts'
import type { Run } from './run.ts'
import { SampleIssues } from './sample-issues.ts'
import { countValues, sampleOf } from './sample.ts'
import type { Issue, Result } from './standard.ts'

/** A body with fewer values can't have too many issues. Each value takes two bytes at least. */
const MIN_VALUES = 2048
export const MIN_BYTES: number = 2 * MIN_VALUES

/** The first sample has about so many values, each next one so many times more, and the last this share of them all. */
const FIRST_VALUES = 16
const GROWTH = 16
const LAST_RATE = 1 / 64

/** As many as a reply lists, so it loses nothing by coming from a sample. */
const ENOUGH_ISSUES = 20

/** Gives nothing if the schema throws, which a function of the app's may do for a sample. */
function trySample(run: Run, value: unknown, rate: number, hasStoppers: boolean): Awaitable<SampleIssues | undefined> {
  const sample = sampleOf(value, rate, hasStoppers)
  if (!sample) return new SampleIssues({ value, cuts: new Map() }, [])
  return attempt(
    () => andThen(run(sample.value), ({ issues = [] }) => new SampleIssues(sample, issues)),
    () => undefined,
  )
}

function findFlood(run: Run, value: unknown, rate: number): Awaitable<Issue[] | undefined> {
  const found = andThen(trySample(run, value, rate, true), (first) => {
    // The stoppers themselves may be what made it throw, or what failed an alternative.
    const isUnclear = !first || (first.count < ENOUGH_ISSUES && first.doubtfulCount >= ENOUGH_ISSUES)
    return isUnclear ? trySample(run, value, rate, false) : first
  })
  return andThen(found, (sampled) => {
    if (sampled && sampled.count >= ENOUGH_ISSUES) return sampled.issues
    return rate < LAST_RATE ? findFlood(run, value, Math.min(rate * GROWTH, LAST_RATE)) : undefined
  })
}

/** Like `run`, for a value that may be large. */
export function runGuarded(run: Run, value: unknown): Awaitable<Result> {
  const count = countValues(value)
  if (count < MIN_VALUES || count === Infinity) return run(value)
  return andThen(findFlood(run, value, FIRST_VALUES / count), (issues) => (issues ? { issues } : run(value)))
}
