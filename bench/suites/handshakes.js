// A new TLS connection with one request on it, beside nginx and node:https.

import { fileURLToPath } from 'node:url'

import { compare, onClientCore } from '../lib/load.js'
import { table } from '../lib/report.js'

const CLIENT = fileURLToPath(new URL('../lib/handshakes.js', import.meta.url))
const SERVERS = {
  'Rackline, plain build': ['plain', 'tls'],
  nginx: ['nginx', 'tls'],
  'node:https': ['node', 'tls'],
}

async function load(port, { mode }) {
  return JSON.parse((await onClientCore(process.execPath, CLIENT, `${port}`, mode)).stdout)
}

export default async function handshakes() {
  const rows = []
  for (const mode of ['full', 'resumed']) {
    const result = await compare(SERVERS, { scheme: 'https', mode }, { load })
    rows.push([`a ${mode} handshake`, ...result.labels.map((label) => result.of(label))])
  }
  return [table(['CPU time per connection, µs', ...Object.keys(SERVERS)], rows)]
}
