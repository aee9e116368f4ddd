// A process that the supervisor starts: to serve, or only to load the config and say what it has.

import { compile } from '../app/compiled.ts'
import { encodeListen } from '../app/listen.ts'
import { takeSupervisorSecret } from '../app/tickets.ts'
import { ignore } from '../errors.ts'
import { surviveClosedOutput } from '../output.ts'
import { siblings } from '../websocket/topics.ts'
import { type Job, loadConfig } from './config.ts'
import { describeFailure } from './exit.ts'
import { start } from './serve.ts'
import { listenForStop, stopAsIf, type StopSignal } from './stop.ts'
import { reportMetrics } from './worker-metrics.ts'

export interface Assignment {
  job: Job
  isProbe: boolean
  /** Of the shared socket. */
  descriptor?: number
  /** A supervisor of an older release doesn't. */
  sumsMetrics?: boolean
  hasSiblings?: boolean
}

export interface Probed {
  /** Where to listen, as Rust reads it. */
  options: string
  /** The layers that keep state which workers wouldn't share. */
  unshared: string[]
}

export type Report = { failure: string } | { url: string } | Probed

/**
 * What the supervisor tells a worker: to make way for its successor, to stop, or to end at once.
 */
export type Instruction = { graceMs: number } | { signal: StopSignal } | { isAborted: true }

async function work({
  job,
  isProbe,
  descriptor,
  sumsMetrics,
  hasSiblings,
}: Assignment): Promise<Report | undefined> {
  if (isProbe) {
    const { app, listen } = await loadConfig(job)
    const [{ handle, unshared }, options] = [await compile(app), await encodeListen(listen)]
    handle.check(options)
    return { options, unshared }
  }
  if (hasSiblings)
    siblings.warn = () =>
      void (process.connected && process.send!({ racklineLocalPublish: true }, ignore))
  const serving = await start(job, descriptor)
  if (sumsMetrics) reportMetrics()
  process.on('message', (message: { rackline?: Instruction } | null) => {
    const instruction = message?.rackline
    if (!instruction) return
    if ('isAborted' in instruction) process.exit(1)
    // The app cleans up only after its last request, which would else fail.
    const since = performance.now()
    if ('signal' in instruction)
      void serving?.retire(0).then(() => stopAsIf(instruction.signal, since))
    else void serving?.retire(instruction.graceMs).then(() => stopAsIf('SIGTERM'))
  })
  // The supervisor has been killed.
  if (process.connected) process.on('disconnect', () => stopAsIf('SIGTERM'))
  else stopAsIf('SIGTERM')
  return serving && { url: serving.url }
}

takeSupervisorSecret()
listenForStop()
surviveClosedOutput()
// SIGHUP would end a process that is still loading.
process.on('SIGHUP', ignore)
void work(JSON.parse(process.argv[2]!) as Assignment)
  .catch((error: unknown) => ({ failure: describeFailure(error) }))
  .then((report) => {
    if (report)
      process.send!(
        { rackline: report },
        () => 'url' in report || process.exit('failure' in report ? 1 : 0),
      )
  })
