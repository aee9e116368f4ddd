// `--workers` and `--watch`: this process holds the socket and no app, and keeps its workers
// running.

import { type ChildProcess, fork, type StdioOptions } from 'node:child_process'
import { once } from 'node:events'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

import type { NativeSocket } from '../../native/binding.cjs'
import { environmentForWorker } from '../app/tickets.ts'
import { native } from '../bridge/native.ts'
import { ignore, messageOf, warnOnce } from '../errors.ts'
import { usage } from './arguments.ts'
import type { Job } from './config.ts'
import { logicalCwd, workerLocator } from './release.ts'
import { isStopping, onStop, type StopSignal } from './stop.ts'
import { watchSources } from './watch.ts'
import { MetricsTotal } from './worker-metrics.ts'
import type { Assignment, Instruction, Probed, Report } from './worker.ts'

/**
 * How long a worker that is being replaced keeps its idle connections, so that no client's next
 * request is cut off.
 */
const GRACE_MS = 3000

/** How long a worker may take to start, and to end. */
const START_MS = 60_000
const STOP_MS = 30_000

const MAX_PAUSE_MS = 30_000

const LOCAL_PUBLISH =
  "a message was published, but reached only its own worker's sockets. To reach all, use rackline({ pubsub: redisStore(…) })."

const warn = (message: string): void => console.error(`rackline: ${message}`)

class Supervisor {
  readonly #job: Job
  readonly #size: number
  readonly #cwd = logicalCwd()
  readonly #locateWorker: () => string
  /** Every process that runs, and those of them that are meant to go on. */
  readonly #children = new Set<ChildProcess>()
  readonly #serving = new Set<ChildProcess>()
  readonly #retired = new WeakSet<ChildProcess>()
  readonly #metrics = new MetricsTotal()
  #socket: NativeSocket | undefined
  /** Reloads and replacements take turns. */
  #turn: Promise<unknown> = Promise.resolve()
  #isReloadDue = false
  #isStopping = false

  constructor(job: Job, size: number) {
    this.#job = job
    this.#size = size
    this.#locateWorker = workerLocator(job.file)
  }

  #spawn<R extends Report>(isProbe: boolean): Promise<[ChildProcess, R]> {
    const shared = (!isProbe && this.#socket?.descriptor) || undefined
    const stdio: StdioOptions = ['ignore', 'inherit', 'inherit', 'ipc', ...(shared ? [shared] : [])]
    const assignment: Assignment = {
      job: this.#job,
      isProbe,
      descriptor: shared && stdio.length - 1,
      sumsMetrics: true,
      hasSiblings: this.#size > 1,
    }
    const child = fork(this.#locateWorker(), [JSON.stringify(assignment)], {
      stdio,
      cwd: this.#cwd,
      env: environmentForWorker(),
    })
    const limit = setTimeout(() => child.kill('SIGKILL'), START_MS)
    this.#children.add(child)
    this.#metrics.watch(child)
    return new Promise<[ChildProcess, R]>((resolve, reject) => {
      child.on('message', (message) => {
        if (Object(message).racklineLocalPublish) warnOnce('RACKLINE_LOCAL_PUBLISH', LOCAL_PUBLISH)
        const report = (message as { rackline?: Report } | null)?.rackline
        if (report && 'failure' in report) reject(report.failure)
        else if (report) resolve([child, report as R])
      })
      child.on('error', reject).on('close', (code, signal) => {
        this.#children.delete(child)
        reject(`a worker ended with ${signal ?? `code ${code}`} before it was ready.`)
        if (this.#serving.delete(child))
          void this.#replace(`worker ${child.pid} ended with ${signal ?? `code ${code}`}`)
      })
    }).finally(() => clearTimeout(limit))
  }

  async #add(): Promise<string> {
    const [child, { url }] = await this.#spawn<{ url: string }>(false)
    this.#serving.add(child)
    if (this.#isStopping) this.#retire(child, { signal: 'SIGTERM' })
    return url
  }

  #retire(child: ChildProcess, instruction: Instruction): void {
    this.#serving.delete(child)
    this.#retired.add(child)
    child.send({ rackline: instruction }, ignore)
    setTimeout(() => child.kill('SIGKILL'), STOP_MS).unref()
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T | void> {
    const result = this.#turn.then(() => (this.#isStopping ? undefined : work()))
    this.#turn = result.catch(ignore)
    return result
  }

  async #fill(): Promise<void> {
    while (this.#serving.size < this.#size && !this.#isStopping) await this.#add()
  }

  async #replace(reason: string): Promise<void> {
    warn(`${reason}, and is being replaced.`)
    for (let pause = 100; ; pause = Math.min(pause * 4, MAX_PAUSE_MS)) {
      await sleep(pause)
      try {
        return await this.#inTurn(() => this.#fill())
      } catch (error) {
        warn(`a worker could not be started, and will be tried again: ${messageOf(error)}`)
      }
    }
  }

  start(): Promise<void> {
    return this.#inTurn(async () => {
      const [, { options, unshared }] = await this.#spawn<Probed>(true)
      if (this.#isStopping) return
      if (process.platform !== 'win32') this.#socket = new native.NativeSocket(options)
      process.on('exit', () => this.#socket?.close())
      const [url] = await Promise.all(Array.from({ length: this.#size }, () => this.#add()))
      if (this.#size > 1)
        for (const label of unshared)
          warn(
            `${label} has no store, so each of the ${this.#size} workers has its own. Give it a redisStore() to share one.`,
          )
      console.log(`Listening on ${url}${this.#size > 1 ? ` with ${this.#size} workers` : ''}`)
    })
  }

  /** Each old worker goes only once a new one is serving. */
  reload(): void {
    for (const child of this.#serving) if (this.#socket) child.kill('SIGHUP')
    if (this.#isReloadDue) return
    this.#isReloadDue = true
    this.#inTurn(async () => {
      this.#isReloadDue = false
      for (const old of new Set(this.#serving)) {
        // With no socket to share, the port must be given up first.
        if (this.#socket) await this.#add()
        else await this.#spawn(true)
        this.#retire(old, { graceMs: this.#socket ? GRACE_MS : 0 })
        if (!this.#socket && this.#children.has(old)) await once(old, 'close')
      }
      await this.#fill()
      console.log('Reloaded')
    }).catch((error: unknown) => {
      if (!this.#isStopping)
        warn(`the last good app goes on serving, since the new one is broken: ${messageOf(error)}`)
    })
  }

  async stop(signal: StopSignal): Promise<void> {
    this.#isStopping = true
    this.#socket?.close()
    for (const child of this.#children) {
      // Not by a signal: after the terminal's own, that would count as a second one, and cut its
      // requests.
      if (this.#serving.has(child) || this.#retired.has(child)) this.#retire(child, { signal })
      else child.kill(signal)
    }
    await Promise.all([...this.#children].map((child) => once(child, 'close')))
  }

  abort(): void {
    for (const child of this.#children) {
      if (this.#retired.has(child)) this.#retire(child, { isAborted: true })
      else child.kill('SIGKILL')
    }
  }
}

export async function supervise(job: Job, size: number, watch: boolean): Promise<void> {
  if (size > 1 && process.platform === 'win32')
    throw usage('--workers needs a socket that processes share, which Windows lacks here.')
  const supervisor = new Supervisor(job, size)
  onStop(supervisor)
  process.on('SIGHUP', () => supervisor.reload())
  if (watch && !job.isFolder) watchSources(dirname(job.file), () => supervisor.reload())
  try {
    if (!isStopping()) await supervisor.start()
  } catch (error) {
    // A worker that was told to stop while it was starting has not failed.
    if (isStopping()) return
    await supervisor.stop('SIGTERM')
    throw error
  }
}
