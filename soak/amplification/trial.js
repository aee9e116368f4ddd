// The worst input within the limits, for each way in. Each case has a new server, whose heap is 256
// MB. SOAK_CASES picks the cases whose names match it.

import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'

import { cleanUp, start } from '../process.js'
import { parsers, validation } from './bodies.js'
import { http1, http2, proxy, secure, UPSTREAM_REPLIES, websockets } from './protocols.js'
import { pour } from './wire.js'

/**
 * The memory that a case may add at its peak, and the longest pause of the event loop.
 * docs/limits.md states them.
 */
const BOUNDS = {
  peer: { mb: 100, ms: 100 },
  body: { mb: 275, ms: 3000 },
  sum: { mb: 600, ms: 500 },
}

const GROUPS = {
  'HTTP/1': http1,
  'HTTP/2': http2,
  TLS: secure,
  parsers,
  validation,
  WebSockets: websockets,
  proxy,
}

async function startUpstream() {
  const upstream = createServer((socket) => {
    socket.ended = new Promise((resolve) => socket.on('error', () => {}).on('close', resolve))
    socket.once('data', (head) => pour(socket, UPSTREAM_REPLIES[`${head}`.split(' ')[1]]?.() ?? []))
  })
  await once(upstream.listen(0, '127.0.0.1'), 'listening')
  return upstream.unref()
}

/** The longest since it was last asked. */
async function longestPause(server) {
  const printed = server.prints(/paused/)
  server.signal('SIGUSR2')
  return Number(/\d+/.exec(await printed))
}

async function measure(attack, env) {
  const server = await start({
    entry: 'amplification/server.js',
    env,
    flags: ['--max-old-space-size=256'],
  })
  await sleep(100)
  await longestPause(server)
  const before = server.memory()
  await attack(server.port)
  // The server may still be working through what it was sent.
  await sleep(2500)
  const ms = await longestPause(server)
  return { mb: Math.round(server.memory('VmHWM') - before), ms }
}

export async function amplification() {
  const upstream = await startUpstream()
  const wanted = new RegExp(process.env.SOAK_CASES ?? '')
  const failures = []
  let count = 0
  for (const [group, cases] of Object.entries(GROUPS)) {
    for (const [title, [kind, attack]] of Object.entries(cases)) {
      const name = `${group}, ${title}`
      if (!wanted.test(name)) continue
      const env = { UPSTREAM: upstream.address().port, SECURE: cases === secure ? '1' : '' }
      const { mb, ms, error } = await measure(attack, env).catch((thrown) => ({ error: thrown }))
      cleanUp()
      const result = `${name}: ${error ? error.message.replace(/\s+/g, ' ').slice(0, 200) : `${mb} MB, ${ms} ms`}`
      console.log(`  ${result}`)
      if (!(mb <= BOUNDS[kind].mb && ms <= BOUNDS[kind].ms)) failures.push(result)
      count++
    }
  }
  upstream.close()
  assert.deepEqual(failures, [])
  assert.ok(count > 0, 'SOAK_CASES matches no case')
  return `${count} cases stayed within their bounds`
}
