// A process that the supervisor starts: to serve, or only to load the config and say what it has.

import { compile } from '../app/compiled.ts'
import { encodeListen } from '../app/listen.ts'
import { ignore } from '../errors.ts'
import { type Job, loadConfig } from './config.ts'
import { describeFailure } from './exit.ts'
import { start } from './serve.ts'

export interface Assignment {
  job: Job
  isProbe: boolean
  /** Of the shared socket. */
  descriptor?: number
}

export interface Probed {
  /** Where to listen, as Rust reads it. */
  options: string
  /** The layers that keep state which workers wouldn't share. */
  unshared: string[]
}

export type Report = { failure: string } | { url: string } | Probed

async function work({ job, isProbe, descriptor }: Assignment): Promise<Report> {
  if (isProbe) {
    const { app, listen } = await loadConfig(job)
    const [{ handle, unshared }, options] = [await compile(app), await encodeListen(listen)]
    handle.check(options)
    return { options, unshared }
  }
  const { url, stop } = await start(job, descriptor)
  process.on('message', (message: { graceMs?: number }) => message?.graceMs !== undefined && stop(message.graceMs))
  // The supervisor has been killed.
  if (process.connected) process.on('disconnect', stop)
  else stop()
  return { url }
}

// SIGHUP would end a process that is still loading.
process.on('SIGHUP', ignore)
const report = await work(JSON.parse(process.argv[2]!) as Assignment).catch((error: unknown) => ({
  failure: describeFailure(error),
}))
process.send!({ rackline: report }, () => 'url' in report || process.exit('failure' in report ? 1 : 0))
