import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'

import { keepUp, UNRULY } from '../clients.js'
import { http1 } from './http1.js'
import { http2 } from './http2.js'
import { setUp } from './set-up.js'
import { chat, tunnel } from './websocket.js'

const REQUESTS = Number(process.env.SOAK_REQUESTS ?? 20_000_000)
const ROUNDS = 20
/** Longer than any pool or timeout keeps a connection that has no use. */
const SETTLE_MS = 7000
const MAX_GROWTH_MB = 15

/** Each lane is a client, the server that it talks to, and how many requests it keeps in flight. */
const LANES = ['plain', 'tls', 'createServer', 'workers'].flatMap((target) => [
  ...Array.from({ length: 40 }, (_, lane) => [http1, target, lane < 4 ? 1 : 32]),
  [http2, target, 8],
])

/**
 * Every client at once, until `stop()` gives what the WebSockets and the unruly clients have done.
 */
function startClients({ server, services: { upstream }, targets, ledger }) {
  const { plain, tls, createServer, workers } = targets
  const totals = { echoed: 0, heard: 0 }
  const conversations = [
    () => chat(plain, workers, ledger),
    () => chat(workers, tls, ledger),
    () => chat(tls, createServer, ledger),
    () => tunnel(plain, '/node', ledger, upstream),
    () => tunnel(createServer, '/node', ledger, upstream),
    () => tunnel(tls, '/proxy', ledger, upstream),
  ]
  const groups = [
    keepUp(UNRULY.length, (lane) => UNRULY[lane](server.port).then(() => sleep(500, 1))),
    keepUp(LANES.length, (lane) => {
      const [client, target, depth] = LANES[lane]
      const plan = {
        count: depth * Math.ceil(Math.random() * 20),
        depth,
        leaves: Math.random() < 0.3,
      }
      return client(targets[target], ledger, plan)
    }),
    keepUp(conversations.length, async (lane) => {
      const { echoed, heard } = await conversations[lane]()
      totals.echoed += echoed
      totals.heard += heard
    }),
  ]
  return {
    stop: () =>
      Promise.all(groups.map((group) => group.stop())).then(([unruly]) => ({ ...totals, unruly })),
  }
}

async function descriptorsAtRest({ server, supervisor }) {
  await server.stats()
  await sleep(SETTLE_MS)
  return [server.descriptors(), supervisor.descriptors()]
}

async function answered(ledger, count) {
  while (ledger.answered < count) await sleep(50)
}

/**
 * Twenty million requests of every kind, while Redis and an upstream are killed and the workers are
 * replaced.
 */
export async function mixed() {
  const world = await setUp(REQUESTS)
  const { server, supervisor, services, ledger } = world
  const turns = Object.values(services)

  // What is opened on first use is open before the descriptors are counted.
  const warmUp = startClients(world)
  await answered(ledger, 20_000)
  await warmUp.stop()
  const descriptors = await descriptorsAtRest(world)

  const clients = startClients(world)
  const memory = []
  for (let round = 1; round <= ROUNDS; round++) {
    await Promise.all([
      turns[round % turns.length].restart(),
      answered(ledger, (REQUESTS * round) / ROUNDS),
    ])
    memory.push([server.memory(), supervisor.memory()].map(Math.round))
    console.log(
      `  ${ledger.answered} replies; server and supervisor ${memory.at(-1).join(' and ')} MB`,
    )
  }
  const { echoed, heard, unruly } = await clients.stop()

  assert.deepEqual(
    await descriptorsAtRest(world),
    descriptors,
    'descriptors of the server and the supervisor',
  )
  const { passed, open } = await server.stats()
  assert.equal(open, 0, 'bodies and sockets that are still open')
  for (const series of [0, 1].map((at) => memory.map((sample) => sample[at])))
    assert.ok(
      Math.min(...series.slice(-4)) < Math.max(...series.slice(2, 8)) + MAX_GROWTH_MB,
      `memory grew: ${series}`,
    )
  assert.ok(heard > 0, 'nothing that was published arrived')

  for (const running of [server, supervisor]) {
    running.signal('SIGTERM')
    assert.deepEqual(await running.ended, [0, null], running.errors)
    assert.equal(
      running.errors.replace(/^rackline: .*(Redis|upstream|has no store).*\n/gm, ''),
      '',
      'reports of other failures',
    )
  }
  assert.equal(
    server.log().replace(/^\d{3} [A-Z]+ end\n/gm, 'x'),
    'x'.repeat(passed),
    'lines of the unruly clients',
  )
  const lines = await ledger.checkLog(world.log)
  return [
    `${ledger.answered} replies, ${ledger.excused} of them excused by a restart; ${lines} log lines`,
    `${echoed} WebSocket echoes and ${heard} published messages; ${unruly} unruly clients`,
    `restarts: ${Object.entries(services)
      .map(([name, { restarts }]) => `${name} ${restarts}`)
      .join(', ')}`,
    `${descriptors.join(' and ')} descriptors before and after`,
  ].join('; ')
}
