// Refuses a large body that is full of wrong values, without showing all of it to the schema.
//
// zod, valibot and arktype collect every issue, at up to a kilobyte each, and Standard Schema has
// no way to stop early. So the schema first sees random samples of growing size. A client can't
// know which values those will have.

import { andThen, attempt } from '../awaitable.ts'
import type { Awaitable } from '../types.ts'
import { draw, type Drawn } from './draw.ts'
import type { Run } from './run.ts'
import { SampleIssues } from './sample-issues.ts'
import { sampleOf } from './sample.ts'
import type { Issue, Result } from './standard.ts'

/** A body with fewer values can't have too many issues. Each value takes two bytes at least. */
const MIN_VALUES = 4096
export const MIN_BYTES: number = 2 * MIN_VALUES

/**
 * The first sample has about so many values, each next one so many times more, and the last this
 * share of them all.
 */
const FIRST_VALUES = 16
const GROWTH = 64
const LAST_RATE = 1 / 64

/** As many as a reply lists, so it loses nothing by coming from a sample. */
const ENOUGH_ISSUES = 20

/**
 * It takes more of those that a function of the app's may have caused. In the last sample, they
 * stand for 100,000.
 */
const ENOUGH_UNSURE_ISSUES = 1500

/** Gives nothing if the schema throws, which a function of the app's may do for a sample. */
function trySample(
  run: Run,
  drawn: Drawn,
  rate: number,
  hasStoppers: boolean,
): Awaitable<SampleIssues | undefined> {
  const sample = sampleOf(drawn, rate, hasStoppers)
  return attempt(
    () => andThen(run(sample.value), ({ issues = [] }) => new SampleIssues(sample, issues)),
    () => undefined,
  )
}

function findFlood(run: Run, drawn: Drawn, rate: number): Awaitable<Issue[] | undefined> {
  const found = andThen(trySample(run, drawn, rate, true), (first) => {
    // The stoppers themselves may be what made it throw, or what failed an alternative.
    const isUnclear =
      !first || (first.count < ENOUGH_ISSUES && first.doubtfulCount >= ENOUGH_ISSUES)
    return isUnclear ? trySample(run, drawn, rate, false) : first
  })
  return andThen(found, (sampled) => {
    if (sampled && (sampled.sureCount >= ENOUGH_ISSUES || sampled.count >= ENOUGH_UNSURE_ISSUES))
      return sampled.issues
    return rate < LAST_RATE ? findFlood(run, drawn, Math.min(rate * GROWTH, LAST_RATE)) : undefined
  })
}

/** Like `run`, for a value that may be large. */
export function runGuarded(run: Run, value: unknown): Awaitable<Result> {
  const drawn = draw(value, LAST_RATE)
  if (!drawn || drawn.count < MIN_VALUES) return run(value)
  return andThen(findFlood(run, drawn, FIRST_VALUES / drawn.count), (issues) =>
    issues ? { issues } : run(value),
  )
}
