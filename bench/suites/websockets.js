// Echo, fan-out and idle sockets, beside uWebSockets.js, Bun and ws.

import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'

import { WebSocket } from 'ws'

import { compiled } from '../lib/compiled.js'
import { compare, onClientCore } from '../lib/load.js'
import { added } from '../lib/memory.js'
import { table } from '../lib/report.js'

const SERVERS = { Rackline: 'rackline', 'uWebSockets.js': 'uws', Bun: 'bun', ws: 'node' }
const IDLE = 10_000

async function load(port, { mode, count }, pid) {
  return JSON.parse(
    (await onClientCore(compiled('sockets'), `${port}`, mode, `${count}`, `${pid}`)).stdout,
  )
}

/** Opens so many sockets, and has `work` use them. */
async function withSockets(url, count, work) {
  const sockets = []
  while (sockets.length < count) {
    sockets.push(new WebSocket(url).on('error', () => {}))
    await once(sockets.at(-1), 'open')
  }
  await work?.(sockets)
  for (const socket of sockets) socket.terminate()
}

/** 50 MB are published, which each of 99 subscribers must get. */
async function withOneStalled([sender, stalled, ...others]) {
  const [message, count] = [Buffer.alloc(10_000), 5000]
  let received = 0
  stalled.pause()
  for (const socket of others) socket.on('message', () => received++)
  for (let sent = 1; sent <= count; sent++) {
    sender.send(message)
    for (const limit = Date.now() + 10_000; received < sent * others.length; await nextTurn())
      if (Date.now() > limit) throw new Error(`Message ${sent} did not reach everyone`)
  }
}

export default async function websockets() {
  const contestants = Object.fromEntries(
    Object.entries(SERVERS).map(([label, name]) => [label, [name, 'sockets']]),
  )
  const rows = []
  for (const [title, mode, count] of [
    ['echo, 1 connection: µs per message', 'echo', 1],
    ['echo, 64 connections: µs per message', 'echo', 64],
    ['one publish to 1,000 subscribers: µs', 'publish', 1000],
  ]) {
    const result = await compare(contestants, { scheme: 'ws', mode, count }, { load })
    rows.push([
      title,
      ...result.labels.map((label) => result.of(label)),
      result.ratio('Rackline', 'uWebSockets.js'),
    ])
  }
  const idle = []
  for (const name of Object.values(SERVERS))
    idle.push(
      ((await added('sockets', (url) => withSockets(`${url}/echo`, IDLE), name)) * 1024) / IDLE,
    )
  rows.push(['each of 10,000 idle sockets: KB', ...idle, idle[0] / idle[1]])
  const stalled = await added('sockets', (url) =>
    withSockets(`${url}/publish`, 101, withOneStalled),
  )
  rows.push([
    'one stalled subscriber among 100, who get 50 MB each: added MB',
    stalled,
    '',
    '',
    '',
    '',
  ])
  return [table(['CPU time and memory', ...Object.keys(SERVERS), 'ratio to uWebSockets.js'], rows)]
}
