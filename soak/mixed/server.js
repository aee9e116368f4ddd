// The process that lives through the whole mixed trial. It also serves the other trials' app, for
// the unruly clients.

import { once } from 'node:events'

import { createServer } from '../../dist/index.js'
import app, { createApp, listener, settings, upgrade } from './app.js'

const { ports, tls } = settings
const servers = [
  await app.listen({ port: ports.plain }),
  await app.listen({ port: ports.tls, tls }),
  createServer({ app: createApp() }, listener)
    .on('upgrade', upgrade)
    .listen(ports.createServer, '127.0.0.1'),
]
await once(servers.at(-1), 'listening')
process.on('SIGTERM', () => servers.forEach((server) => server.close()))

await import('../server.js')
