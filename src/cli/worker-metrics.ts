// Sums `metrics` over the workers. The supervisor keeps each one's last figures, so a worker's end
// lowers no counter.

import type { ChildProcess } from 'node:child_process'

import { ignore } from '../errors.ts'
import { allLayers, snapshotOf, workers } from '../metrics/layers.ts'
import { sum } from '../metrics/snapshot.ts'
import type { MetricsSnapshot } from '../middleware/generated.ts'

/** A worker that is killed loses the requests of this last stretch, which no scrape has shown. */
const REPORT_MS = 1000

/** After this long, a worker whose JS is busy counts with its last figures. */
const ANSWER_MS = 1000

type ToSupervisor = { figures: MetricsSnapshot; round?: number } | { wantsSum: true }
type ToWorker = { round: number } | { sum: MetricsSnapshot }

const opened = <T>(message: unknown): T | undefined =>
  (message as { racklineMetrics?: T } | null)?.racklineMetrics

/** The worker's side. It does nothing for an app with no `metrics`. */
export function reportMetrics(): void {
  if (allLayers().length === 0) return
  const send = (message: ToSupervisor): void =>
    void (process.connected && process.send!({ racklineMetrics: message }, ignore))
  const report = (round?: number): void => send({ figures: snapshotOf(allLayers()), round })
  const waiting: ((total: MetricsSnapshot) => void)[] = []
  process.on('message', (received) => {
    const message = opened<ToWorker>(received)
    if (message && 'round' in message) report(message.round)
    else if (message) waiting.shift()?.(message.sum)
  })
  process.on('disconnect', () => {
    workers.sum = undefined
    for (const resolve of waiting.splice(0)) resolve(snapshotOf(allLayers()))
  })
  workers.sum = () => new Promise((resolve) => (waiting.push(resolve), send({ wantsSum: true })))
  report()
  setInterval(report, REPORT_MS).unref()
  process.on('exit', () => report())
}

/** The supervisor's side. */
export class MetricsTotal {
  readonly #latest = new Map<ChildProcess, MetricsSnapshot>()
  #ended = sum([])
  #round = 0
  /**
   * The workers that have yet to answer this round, and those that wait for its sum or for the next
   * one's.
   */
  #silent = new Set<ChildProcess>()
  #asking: ChildProcess[] = []
  readonly #askingNext: ChildProcess[] = []
  #limit: NodeJS.Timeout | undefined

  watch(child: ChildProcess): void {
    child.on('message', (received) => {
      const message = opened<ToSupervisor>(received)
      if (!message) return
      if ('wantsSum' in message) this.#askingNext.push(child)
      else this.#latest.set(child, message.figures)
      if ('round' in message && message.round === this.#round) this.#silent.delete(child)
      this.#advance()
    })
    child.on('close', () => {
      const last = this.#latest.get(child)
      if (last) this.#ended = sum([this.#ended, { ...last, active: 0 }])
      this.#latest.delete(child)
      this.#silent.delete(child)
      this.#advance()
    })
  }

  #advance(): void {
    if (this.#silent.size > 0) return
    clearTimeout(this.#limit)
    const send = (child: ChildProcess, message: ToWorker): void =>
      void child.send({ racklineMetrics: message }, ignore)
    if (this.#asking.length > 0) {
      const total = sum([this.#ended, ...this.#latest.values()])
      for (const child of this.#asking) send(child, { sum: total })
    }
    this.#asking = this.#askingNext.splice(0)
    if (this.#asking.length === 0) return
    this.#round++
    this.#silent = new Set(this.#latest.keys())
    for (const child of this.#silent) send(child, { round: this.#round })
    this.#limit = setTimeout(() => (this.#silent.clear(), this.#advance()), ANSWER_MS)
  }
}
