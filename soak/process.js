// Starts the processes of a trial, and reads their state from /proc.

import { spawn } from 'node:child_process'
import { on, once } from 'node:events'
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import { residentMb } from '../bench/lib/process.js'

const undo = []

export function cleanUp() {
  for (const step of undo.splice(0).toReversed()) step()
}
process.on('exit', cleanUp)
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'rackline-soak-'))
  undo.push(() => rmSync(folder, { recursive: true, maxRetries: 5 }))
  return folder
}

/**
 * Gives the process once it has printed something that matches `ready`, which is then its
 * `greeting`.
 */
export async function launch([program, ...args], { env, ready }) {
  const child = spawn(program, args, { env: { ...process.env, ...env } })
  undo.push(() => child.kill('SIGKILL'))
  const running = {
    errors: '',
    ended: once(child, 'close'),
    signal: (name) => child.kill(name),
    memory: (field) => residentMb(child.pid, field),
    descriptors: () => readdirSync(`/proc/${child.pid}/fd`).length,
    async prints(pattern) {
      for await (const [chunk] of on(child.stdout, 'data', { close: ['end'] }))
        if (pattern.test(chunk)) return `${chunk}`
      await running.ended
      throw new Error(`${program} ended: ${running.errors}`)
    },
  }
  child.stderr.on('data', (chunk) => (running.errors += chunk))
  return Object.assign(running, { greeting: await running.prints(ready) })
}

/** Starts an entry that serves the app of server.js. */
export async function start({
  entry = 'server.js',
  env,
  log,
  descriptors = 'hard',
  flags = [],
} = {}) {
  const LOG = log ?? join(temporaryFolder(), 'access.log')
  const limited = ['bash', '-c', `ulimit -n ${descriptors} && exec "$@"`, '-']
  const command = [
    ...limited,
    process.execPath,
    ...flags,
    fileURLToPath(new URL(entry, import.meta.url)),
  ]
  const server = await launch(command, { env: { ...env, LOG }, ready: /\d/ })
  const port = Number(server.greeting)
  return Object.assign(server, {
    port,
    log: () => readFileSync(LOG, 'latin1'),
    stats: async () =>
      (await fetch(`http://127.0.0.1:${port}/stats`, { headers: { connection: 'close' } })).json(),
  })
}
