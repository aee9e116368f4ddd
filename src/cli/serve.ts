// Serves in this process, until a signal or the supervisor says to stop.

import { compile } from '../app/compiled.ts'
import { listen } from '../app/listen.ts'
import { type Job, loadConfig } from './config.ts'
import { exit, fail } from './exit.ts'

/** Calls `stop` at the first SIGINT or SIGTERM. A second one ends the process at once. */
export function onStopSignal(stop: () => void): void {
  let count = 0
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (count++ === 0 ? stop() : process.exit(1)))
}

export interface Serving {
  url: string
  /** For `graceMs`, connections that are idle may still bring one request. */
  stop(graceMs?: number): void
}

export async function start(job: Job, descriptor?: number): Promise<Serving> {
  const { app, listen: options } = await loadConfig(job)
  const { server, retire } = await listen(await compile(app), options, descriptor)
  const stop = (graceMs = 0): void => void retire(graceMs).then(() => exit(0), fail)
  onStopSignal(stop)
  process.on('SIGHUP', () => app.reopenLogs())
  return { url: server.url, stop }
}

export async function serve(job: Job): Promise<void> {
  console.log(`Listening on ${(await start(job)).url}`)
}
