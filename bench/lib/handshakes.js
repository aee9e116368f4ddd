// Usage: node handshakes.js <port> <full | resumed> One second of new TLS 1.3 connections, eight at
// a time, each with one request. It prints how many there were.

import { once } from 'node:events'
import tls from 'node:tls'

import { TLS } from './shared.js'

const [port, mode] = process.argv.slice(2)

// With a browser's groups, in its order.
const secureContext = tls.createSecureContext({
  ca: TLS().cert,
  minVersion: 'TLSv1.3',
  ecdhCurve: 'X25519:P-256:P-384',
})

/** Gives the ticket for the next visit. */
async function visit(session) {
  const socket = tls.connect({
    host: '127.0.0.1',
    port,
    servername: 'localhost',
    secureContext,
    session,
  })
  let [ticket, reply] = [session, '']
  socket.on('session', (given) => (ticket = given)).on('data', (chunk) => (reply += chunk))
  await once(socket, 'secureConnect')
  if (socket.isSessionReused() !== (session !== undefined))
    throw new Error('The session was not resumed.')
  socket.write('GET /users/42 HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n')
  await once(socket, 'close')
  if (!reply.includes('{"id":"42"}')) throw new Error(`The reply is wrong: ${reply}`)
  return ticket
}

const first = await visit()
const end = performance.now() + 1000
let requests = 1
async function client() {
  for (let ticket = first; performance.now() < end; requests++)
    ticket = await visit(mode === 'full' ? undefined : ticket)
}
await Promise.all(Array.from({ length: 8 }, client))
console.log(JSON.stringify({ requests }))
