// Serves in this process, until a signal or the supervisor says to stop.

import { compile } from '../app/compiled.ts'
import { listen, type Server } from '../app/listen.ts'
import { messageOf, report } from '../errors.ts'
import { type Job, loadConfig, tlsOf } from './config.ts'
import { isStopping, listenForStop, onStop, STOP_MS } from './stop.ts'

export interface Serving {
  url: string
  /** Closes the server. For `graceMs`, connections that are idle may still bring one request. */
  retire(graceMs: number): Promise<void>
}

function renewTls(job: Job, server: Server): void {
  try {
    server.setTls(tlsOf(job)!)
  } catch (error) {
    report('the old certificate stays', messageOf(error))
  }
}

/** Gives nothing if a signal came while the config was loading. */
export async function start(job: Job, descriptor?: number): Promise<Serving | undefined> {
  const { app, listen: options } = await loadConfig(job)
  // The app may have removed all listeners.
  listenForStop()
  const compiled = await compile(app)
  if (isStopping()) return undefined
  const listening = listen(compiled, options, descriptor)
  const retire = async (graceMs: number): Promise<void> =>
    (await listening).retire(graceMs, STOP_MS)
  onStop({ stop: () => retire(0) })
  process.on('SIGHUP', () => app.reopenLogs())
  const { server } = await listening
  if (job.cert !== undefined) process.on('SIGHUP', () => renewTls(job, server))
  return { url: server.url, retire }
}

export async function serve(job: Job): Promise<void> {
  const serving = await start(job)
  if (serving) console.log(`Listening on ${serving.url}`)
}
