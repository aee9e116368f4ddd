// Starts the servers under test, and reads what they cost from /proc.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'

import { freePort } from '../../scripts/lib/free-port.js'

export const SERVER_CORE = '0'
export const CLIENT_CORE = '1'

const children = new Set()
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')))

const RUNTIMES = {
  bun: [fileURLToPath(new URL('../node_modules/.bin/bun', import.meta.url))],
  deno: [
    fileURLToPath(new URL('../node_modules/deno/deno', import.meta.url)),
    'run',
    '--no-config',
    '-E',
    '-N=127.0.0.1',
  ],
}

/** The addon of `npm run build`, which `npm run bench` keeps beside the release build. */
function plainAddon() {
  const folder = new URL('../../target/plain/', import.meta.url)
  return fileURLToPath(
    new URL(
      readdirSync(folder).find((name) => name.endsWith('.node')),
      folder,
    ),
  )
}

/**
 * Runs `bench/servers/<name>.js` with one of its variants, on the server's core. `plain` is
 * Rackline's plain build.
 */
export async function startServer(name, variant, core = SERVER_CORE) {
  const port = await freePort()
  const module = new URL(`../servers/${name === 'plain' ? 'rackline' : name}.js`, import.meta.url)
  const command =
    name === 'nginx'
      ? (await import(module)).command(variant, port)
      : [...(RUNTIMES[name] ?? [process.execPath]), fileURLToPath(module), variant]
  const addon = name === 'plain' ? { NAPI_RS_NATIVE_LIBRARY_PATH: plainAddon() } : {}
  // The other runtimes would look for updates, and report their use.
  const offline = { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' }
  const startedAt = performance.now()
  const child = spawn('taskset', ['-c', core, ...command], {
    env: { ...process.env, ...addon, ...offline, NODE_ENV: 'production', PORT: String(port) },
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  children.add(child)
  await listening(port, child, `${name} ${variant}`)
  return {
    port,
    pid: child.pid,
    startMs: performance.now() - startedAt,
    async stop() {
      children.delete(child)
      if (child.kill('SIGKILL')) await once(child, 'exit')
    },
  }
}

async function listening(port, child, label) {
  for (let attempt = 0; attempt < 10_000 && child.exitCode === null; attempt++) {
    const socket = connect(port, '127.0.0.1')
    const isUp = await once(socket, 'connect').then(
      () => true,
      () => false,
    )
    socket.destroy()
    if (isUp) return
    await sleep(2)
  }
  throw new Error(`${label} did not start`)
}

/** Nanoseconds on a CPU, over all of a process's threads. */
export function cpuNs(pid) {
  const ofThread = (thread) =>
    Number(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8').split(' ')[0])
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + ofThread(thread), 0)
}

/** Resident memory in MB: now, or with `VmHWM` at its peak. */
export function residentMb(pid, field = 'VmRSS') {
  return (
    Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) /
    1024
  )
}
