// `GET /users/:id`, answered from JS with JSON.

import { writeFileSync } from 'node:fs'

import { barChart } from '../lib/chart.js'
import { compare } from '../lib/load.js'
import { atMost, table, targets } from '../lib/report.js'

export const USER = { path: '/users/42', expect: '{"id":"42"}' }

export default async function route({ write }) {
  const peers = {
    Rackline: ['rackline', 'sync'],
    'Rackline, async': ['rackline', 'async'],
    'Rackline, among 2,000 routes': ['rackline', 'many'],
    'uWebSockets.js': ['uws', 'sync'],
    'uWebSockets.js, async': ['uws', 'async'],
    'node:http': ['node', 'sync'],
    Fastify: ['fastify', 'sync'],
    'Fastify, async': ['fastify', 'async'],
    Hono: ['hono', 'sync'],
    Express: ['express', 'sync'],
  }
  const busy = await compare(peers, USER)
  const alone = await compare(
    Object.fromEntries(
      Object.entries(peers).filter(([label]) => /^(Rackline|Fastify)(, async)?$|^uWebSockets.js$/.test(label)),
    ),
    { ...USER, connections: 1 },
  )
  const bars = busy.labels.filter((label) => !label.includes(',')).map((label) => [label, busy.of(label)])
  const chart = barChart(
    'CPU a request, µs: less is better',
    bars.toSorted((a, b) => a[1] - b[1]),
  )
  if (write) writeFileSync(new URL('../../docs/cpu.svg', import.meta.url), chart)
  const latency = (label, figure) => (alone.labels.includes(label) ? alone.of(label, figure) : '')
  const both = (suffix) => [
    atMost(`CPU against uWebSockets.js${suffix}`, busy.ratio(`Rackline${suffix}`, `uWebSockets.js${suffix}`), 1.15),
    atMost(`CPU against Fastify${suffix}`, busy.ratio(`Rackline${suffix}`, `Fastify${suffix}`), 0.5),
    atMost(`median latency against Fastify${suffix}`, alone.ratio(`Rackline${suffix}`, `Fastify${suffix}`, 'p50'), 1),
    atMost(`p99 latency against Fastify${suffix}`, alone.ratio(`Rackline${suffix}`, `Fastify${suffix}`, 'p99'), 1),
  ]
  return [
    table(
      ['server', 'CPU a request, µs', 'resident, MB', 'one connection: median, µs', 'p99, µs'],
      busy.labels.map((label) => [
        label,
        busy.of(label),
        busy.of(label, 'memory'),
        latency(label, 'p50'),
        latency(label, 'p99'),
      ]),
    ),
    targets(
      ...both(''),
      ...both(', async'),
      atMost('among 2,000 routes, against alone', busy.ratio('Rackline, among 2,000 routes', 'Rackline'), 1.05),
      atMost('resident memory against Fastify', busy.ratio('Rackline', 'Fastify', 'memory'), 1),
    ),
  ]
}
