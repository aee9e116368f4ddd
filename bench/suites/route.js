// `GET /users/:id`, answered from JS with JSON: at light load, in between, and saturated.

import { writeFileSync } from 'node:fs'

import { barChart } from '../lib/chart.js'
import { compare } from '../lib/load.js'
import { table } from '../lib/report.js'

export const USER = { path: '/users/42', expect: '{"id":"42"}' }

const CONNECTIONS = [1, 8, 64]
const BASELINE = 'uWebSockets.js'

export const PEERS = {
  Rackline: ['rackline', 'sync'],
  [BASELINE]: ['uws', 'sync'],
  'Rackline, plain build': ['plain', 'sync'],
  'Rackline, `busyPoll: 200`': ['rackline', 'busy'],
  'Bun.serve': ['bun', 'sync'],
  'Deno.serve': ['deno', 'sync'],
  'node:http': ['node', 'sync'],
  Fastify: ['fastify', 'sync'],
}

const OTHERS = {
  Hono: ['hono', 'sync'],
  Express: ['express', 'sync'],
  'Rackline, async': ['rackline', 'async'],
  'uWebSockets.js, async': ['uws', 'async'],
  'Rackline, among 2,000 routes': ['rackline', 'many'],
}

export default async function route({ write }) {
  const results = []
  for (const connections of CONNECTIONS)
    results.push(await compare({ ...PEERS, ...OTHERS }, { ...USER, connections }))
  const [alone, , busy] = results
  const bars = busy.labels
    .filter((label) => !label.includes(','))
    .map((label) => [label, busy.of(label)])
  const chart = barChart(
    'CPU time per request at 64 connections, µs',
    bars.toSorted((a, b) => a[1] - b[1]),
  )
  if (write) writeFileSync(new URL('../../docs/cpu.svg', import.meta.url), chart)
  const both = (result, label, figure) => [
    result.of(label, figure),
    result.ratio(label, BASELINE, figure),
  ]
  return [
    table(
      [
        'CPU time per request',
        ...CONNECTIONS.flatMap((count) => [
          `${count} connection${count > 1 ? 's' : ''}, µs`,
          'ratio',
        ]),
      ],
      busy.labels.map((label) => [label, ...results.flatMap((result) => both(result, label))]),
    ),
    table(
      [
        'server',
        'median latency at 1 connection, µs',
        'ratio',
        'p99, µs',
        'resident at 64 connections, MB',
      ],
      busy.labels.map((label) => [
        label,
        ...both(alone, label, 'p50'),
        alone.of(label, 'p99'),
        busy.of(label, 'memory'),
      ]),
    ),
  ]
}
