// Starts the server of a trial, and reads its state from /proc.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import { residentMb } from '../bench/lib/process.js'

const undo = []

export function cleanUp() {
  for (const step of undo.splice(0)) step()
}
process.on('exit', cleanUp)

export async function start({ log, descriptors = 'hard', flags = [], inThread = false } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'rackline-soak-'))
  const env = { ...process.env, LOG: log ?? join(folder, 'access.log') }
  const entry = fileURLToPath(new URL(inThread ? 'threads.js' : 'server.js', import.meta.url))
  const child = spawn('bash', ['-c', `ulimit -n ${descriptors} && exec "$@"`, '-', process.execPath, ...flags, entry], {
    env,
  })
  undo.push(() => (child.kill('SIGKILL'), rmSync(folder, { recursive: true, maxRetries: 5 })))
  const server = {
    errors: '',
    ended: once(child, 'close'),
    signal: (name) => child.kill(name),
    memory: (field) => residentMb(child.pid, field),
    descriptors: () => readdirSync(`/proc/${child.pid}/fd`).length,
    log: () => readFileSync(env.LOG, 'latin1'),
    stats: async () =>
      (await fetch(`http://127.0.0.1:${server.port}/stats`, { headers: { connection: 'close' } })).json(),
  }
  child.stderr.on('data', (chunk) => (server.errors += chunk))
  const [line] = await Promise.race([
    once(child.stdout, 'data'),
    server.ended.then(() => Promise.reject(new Error(server.errors))),
  ])
  return Object.assign(server, { port: Number(line) })
}
