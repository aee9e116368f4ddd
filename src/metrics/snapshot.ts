// Adds up the figures of several layers or processes.

import type { MetricsSeries, MetricsSnapshot } from '../middleware/generated.ts'

/** The counts for some of a series's bounds. */
function rebucketed({ bounds, counts }: MetricsSeries, kept: number[]): number[] {
  const result = Array<number>(kept.length + 1).fill(0)
  counts.forEach(
    (count, at) =>
      (result[kept.filter((bound) => bound < (bounds[at] ?? Infinity)).length]! += count),
  )
  return result
}

/** Where their buckets differ, as after a deploy, only the bounds that both have stay exact. */
function added(a: MetricsSeries, b: MetricsSeries): MetricsSeries {
  const bounds = a.bounds.filter((bound) => b.bounds.includes(bound))
  const others = rebucketed(b, bounds)
  const counts = rebucketed(a, bounds).map((count, at) => count + others[at]!)
  return { labels: a.labels, bounds, counts, seconds: a.seconds + b.seconds }
}

export function sum(snapshots: MetricsSnapshot[]): MetricsSnapshot {
  const all = new Map<string, MetricsSeries>()
  for (const series of snapshots.flatMap((snapshot) => snapshot.series)) {
    const key = `${series.labels.route ?? ''} ${series.labels.method} ${series.labels.status}`
    const known = all.get(key)
    all.set(key, known ? added(known, series) : series)
  }
  return {
    active: snapshots.reduce((total, { active }) => total + active, 0),
    series: [...all.keys()].sort().map((key) => all.get(key)!),
  }
}
