import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'

import { get, keepUp, open, ordinary, resetting, statusOf, UNRULY } from './clients.js'
import { start } from './process.js'

const LONGEST_LAG_MS = 250
const WHOLE_LINES = /^(\d{3} [A-Z]+ end\n)/gm
const load = (port) =>
  keepUp(12, (lane) => (lane < 2 ? UNRULY[lane](port).then(() => 0) : ordinary(port, 200)))

/** The server still answers, and its timers were never starved. */
async function isWell(server) {
  assert.equal(await ordinary(server.port, 100), 100)
  const { lagMs } = await server.stats()
  assert.ok(lagMs < LONGEST_LAG_MS, `a timer waited ${lagMs} ms`)
  return `timers at most ${Math.round(lagMs)} ms apart, peak ${Math.round(server.memory('VmHWM'))} MB`
}

export async function noDescriptors() {
  const server = await start({ descriptors: 64 })
  await ordinary(server.port, 10)
  const sockets = Array.from({ length: 300 }, () => open(server.port))
  for (const socket of sockets) socket.resume().write(get('/users/1'))
  await sleep(1000)
  assert.match(server.errors, /^rackline: could not accept a connection.*\n$/)
  for (const socket of sockets) socket.destroy()
  await sleep(1500)
  return isWell(server)
}

export async function fullDisk() {
  const server = await start({ log: '/dev/full' })
  const clients = load(server.port)
  await sleep(2000)
  const answered = await clients.stop()
  assert.match(server.errors, /^rackline: could not write the log.*\n$/)
  return `${answered} answered, ${await isWell(server)}`
}

export async function terminatedThreads() {
  const server = await start({ entry: 'threads.js' })
  const clients = load(server.port)
  await sleep(10_000)
  const descriptors = server.descriptors()
  server.signal('SIGTERM')
  assert.deepEqual([await server.ended, server.errors], [[0, null], ''])
  const answered = await clients.stop()
  assert.equal(server.log().replace(WHOLE_LINES, ''), '')
  assert.ok(answered > 0 && descriptors < 80, `${descriptors} descriptors`)
  return `${answered} answered, and a clean end`
}

export async function exitUnderLoad() {
  for (let round = 0; round < 10; round++) {
    const server = await start()
    const clients = load(server.port)
    await sleep(300)
    await statusOf(server.port, get('/exit'))
    assert.deepEqual([await server.ended, server.errors], [[7, null], ''])
    assert.equal(server.log().replace(WHOLE_LINES, ''), '')
    assert.ok(
      server.log().split('\n').length > (await clients.stop()),
      'each answered request was logged',
    )
  }
  return 'ten exits with their own code, and whole logs'
}

export async function endlessPipelining() {
  const server = await start()
  const [reading, deaf] = [open(server.port).resume(), open(server.port)]
  const burst = get('/users/1').repeat(2000)
  const floods = [reading, deaf].map((socket) =>
    keepUp(1, () => Number(socket.writableNeedDrain || socket.write(burst))),
  )
  await sleep(4000)
  const state = await isWell(server)
  await Promise.all(floods.map((flood) => flood.stop()))
  for (const socket of [reading, deaf]) socket.destroy()
  return state
}

export async function endlessResets() {
  const server = await start()
  const count = await resetting(server.port, 4000)
  return `${count} streams reset, ${await isWell(server)}`
}
