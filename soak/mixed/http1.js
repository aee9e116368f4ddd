// An HTTP/1.1 client that pipelines. A general one would take most of the machine from the server.

import assert from 'node:assert/strict'
import { once } from 'node:events'
import net from 'node:net'
import tls from 'node:tls'

function encode({ id, spec: { path, headers, body } }) {
  let head = `${body ? 'POST' : 'GET'} ${path} HTTP/1.1\r\nhost: a\r\nx-request-id: ${id}\r\n`
  for (const name in headers) head += `${name}: ${headers[name]}\r\n`
  return body ? `${head}content-length: ${body.length}\r\n\r\n${body}` : `${head}\r\n`
}

/** The reply at the start of the text, with its length, or nothing if it is not whole yet. */
function decode(text) {
  let at = text.indexOf('\r\n\r\n') + 4
  if (at < 4) return undefined
  const head = text.slice(0, at).toLowerCase()
  const header = (name) => {
    const start = head.indexOf(`\n${name}: `)
    return start < 0 ? undefined : head.slice(start + name.length + 3, head.indexOf('\r', start))
  }
  const reply = {
    status: Number(head.slice(9, 12)),
    header,
    body: '',
    length: at + Number(header('content-length')),
  }
  if (!Number.isNaN(reply.length)) reply.body = text.slice(at, reply.length)
  else
    for (let size; size !== 0; reply.length = at += size + 2) {
      const end = text.indexOf('\r\n', at)
      if (end < 0) return undefined
      size = parseInt(text.slice(at, end), 16)
      assert.ok(size >= 0, `a broken reply: ${text}`)
      at = end + 2
      reply.body += text.slice(at, at + size)
    }
  return reply.length <= text.length ? reply : undefined
}

/**
 * Sends about so many requests on one connection, `depth` at a time. With `leaves`, it hangs up on
 * its last ones. The server may end the connection sooner, but only by saying so in a reply.
 */
export async function http1({ port, ca }, ledger, { count, depth, leaves }) {
  const address = { port, host: '127.0.0.1', noDelay: true }
  const socket = ca
    ? tls.connect({ ...address, ca, servername: 'localhost' })
    : net.connect(address)
  let [waiting, text, isDone] = [[], '', false]
  const hangUp = () => ((isDone = true), socket.destroy())
  const send = () => {
    if (count <= 0) return hangUp()
    count -= depth
    waiting = Array.from({ length: depth }, () => ledger.nextRequest())
    socket.write(waiting.map(encode).join(''), 'latin1', leaves && count <= 0 ? hangUp : undefined)
  }
  socket.on('data', (chunk) => {
    text += chunk.toString('latin1')
    for (let reply; (reply = decode(text)); text = text.slice(reply.length)) {
      ledger.check(waiting.shift(), reply)
      if (reply.header('connection') !== 'close') continue
      for (const request of waiting) ledger.turnedAway(request)
      return hangUp()
    }
    if (waiting.length === 0) send()
  })
  send()
  await once(socket, 'close')
  assert.ok(isDone, `the server closed a connection on ${JSON.stringify(waiting[0])}`)
}
