import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'

import { chatting, keepUp, ordinary, UNRULY } from './clients.js'
import { start } from './process.js'

const [ROUNDS, CONNECTIONS, SOCKETS, EACH] = [20, 50, 5, 2000]

/** Two million ordinary requests and some WebSockets, with unruly clients among them all the while. */
export async function mixed() {
  const server = await start()
  await server.stats()
  await sleep(100)
  const descriptors = server.descriptors()
  const unruly = keepUp(UNRULY.length, (lane) => UNRULY[lane](server.port).then(() => sleep(20, 1)))
  const memory = []
  while (memory.length < ROUNDS) {
    const client = (_, n) => (n < CONNECTIONS ? ordinary : chatting)(server.port, EACH)
    const right = await Promise.all(Array.from({ length: CONNECTIONS + SOCKETS }, client))
    assert.deepEqual(new Set(right), new Set([EACH]))
    memory.push(server.memory())
  }
  const others = await unruly.stop()
  await sleep(3000)
  const { passed, open } = await server.stats()
  await sleep(100)
  assert.deepEqual([open, server.descriptors()], [0, descriptors], 'open bodies and sockets, and descriptors')
  const [early, late] = [Math.max(...memory.slice(2, 8)), Math.min(...memory.slice(-4))]
  assert.ok(late < early + 10, `memory grew: ${memory.map(Math.round)}`)
  server.signal('SIGTERM')
  assert.deepEqual([await server.ended, server.errors], [[0, null], ''])
  const log = server.log()
  assert.equal(log.replace(/^\d{3} [A-Z]+ end\n/gm, 'x'), 'x'.repeat(passed), 'one whole line for each request')
  return `${ROUNDS * CONNECTIONS * EACH} ordinary requests, ${ROUNDS * SOCKETS * EACH} messages, ${others} unruly clients, ${passed} log lines; ${Math.round(memory[4])} MB after a quarter, ${Math.round(memory.at(-1))} MB at the end; ${descriptors} descriptors before and after`
}
