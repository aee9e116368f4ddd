// The same listener on node:http and under `createServer`.

import { compare } from '../lib/load.js'
import { table } from '../lib/report.js'
import { USER } from './route.js'

const APPS = { 'a plain listener': 'node', Express: 'express', Fastify: 'fastify' }

export default async function createServer() {
  const rows = []
  for (const [label, name] of Object.entries(APPS)) {
    for (const connections of [1, 64]) {
      const result = await compare(
        { ours: [name, 'createServer'], node: [name, 'sync'] },
        { ...USER, connections },
      )
      rows.push([
        label,
        connections,
        result.of('ours'),
        result.of('node'),
        result.ratio('ours', 'node'),
      ])
    }
  }
  return [
    table(
      ['CPU time per request', 'connections', '`createServer`, µs', 'node:http, µs', 'ratio'],
      rows,
    ),
  ]
}
