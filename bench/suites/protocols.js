// The bare route over TLS and HTTP/2, its latency at a fixed rate, and the time to start.

import { h2load } from '../lib/h2load.js'
import { compare } from '../lib/load.js'
import { startServer } from '../lib/process.js'
import { median, ROUNDS, table } from '../lib/report.js'
import { USER } from './route.js'

const PEERS = {
  Rackline: ['rackline', 'sync'],
  'uWebSockets.js': ['uws', 'sync'],
  'node:http': ['node', 'sync'],
  Fastify: ['fastify', 'sync'],
}

async function startMs([name, variant]) {
  const times = []
  while (times.length < ROUNDS) {
    const server = await startServer(name, variant)
    times.push(server.startMs)
    await server.stop()
  }
  return median(times)
}

export default async function protocols() {
  const secure = { ...USER, scheme: 'https' }
  const tls = await compare({ ours: ['rackline', 'tls'], node: ['node', 'tls'] }, secure)
  const http2 = await compare(
    { ours: ['rackline', 'tls'], node: ['node', 'http2'] },
    { ...secure, flags: ['-c8', '-m8'] },
    { load: h2load },
  )
  const paced = await compare(PEERS, { ...USER, flags: ['--h1', '-c50', '--rps=100'] }, { load: h2load })
  const rows = []
  for (const [label, server] of Object.entries(PEERS))
    rows.push([label, paced.of(label, 'p50'), paced.of(label, 'p99'), await startMs(server)])
  return [
    table(
      ['CPU a request, µs', 'Rackline', "Node's own"],
      [
        ['HTTP/1.1 over TLS', tls.of('ours'), tls.of('node')],
        ['HTTP/2 over TLS, 8 connections of 8 streams', http2.of('ours'), http2.of('node')],
      ],
    ),
    table(['server', '5,000 requests a second: median, µs', 'p99, µs', 'start to listening, ms'], rows),
  ]
}
