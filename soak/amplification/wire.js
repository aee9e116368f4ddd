// Raw connections, and the frames of HTTP/2, TLS and WebSockets that no ordinary client would send.

import { createCipheriv, createHmac } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { Duplex } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'

import { open } from '../clients.js'

export const MB = 1024 * 1024

const pem = (name) =>
  readFileSync(new URL(`../../__test__/fixtures/localhost-test-${name}.pem`, import.meta.url))
export const TLS = { cert: pem('cert'), key: pem('key') }

export const times = (count, make) =>
  Promise.all(Array.from({ length: count }, (_, at) => make(at)))

/** So many bytes of `unit`, cut to whole ones. */
export function repeated(unit, size) {
  const bytes = Buffer.from(unit, 'latin1')
  return Buffer.alloc(size - (size % bytes.length), bytes)
}

/** Writes the pieces, and gives up on a server that has stopped reading. */
export async function pour(socket, pieces, patience = 3000) {
  for (const piece of pieces) {
    if (socket.destroyed) break
    if (socket.write(piece, 'latin1')) continue
    const drained = new Promise((resolve) => socket.once('drain', () => resolve(true)))
    if (!(await Promise.race([drained, socket.ended, sleep(patience, false, { ref: false })])))
      break
  }
  return socket
}

export function h2Frame(type, flags, stream, payload = '') {
  const head = Buffer.alloc(9)
  head.writeUIntBE(payload.length, 0, 3)
  head.set([type, flags], 3)
  head.writeUInt32BE(stream, 5)
  return Buffer.concat([head, Buffer.from(payload, 'latin1')])
}

/** HPACK's indexed method and scheme, and literal path and authority. */
export function h2Request(stream, method, path, headers = '') {
  const fields = `${method === 'GET' ? '\x82' : '\x83'}\x86\x04${String.fromCharCode(path.length)}${path}\x01\x01a`
  return h2Frame(1, method === 'GET' ? 5 : 4, stream, fields + headers)
}

/** With the largest windows that the protocol allows. */
export async function h2Open(port) {
  const socket = open(port)
  const windows = [h2Frame(4, 0, 0, '\0\x04\x7f\xff\xff\xff'), h2Frame(8, 0, 0, '\x7f\xff\0\0')]
  await pour(socket, ['PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n', ...windows])
  await once(socket, 'readable')
  return pour(socket, [h2Frame(4, 1, 0)])
}

/** With a mask of zeros. */
export function wsFrame(first, payload) {
  const head = Buffer.alloc(payload.length < 126 ? 6 : 14)
  head.set([first, 0x80 | (payload.length < 126 ? payload.length : 127)])
  if (payload.length >= 126) head.writeUInt32BE(payload.length, 6)
  return Buffer.concat([head, Buffer.from(payload)])
}

export async function wsOpen(port, path) {
  const socket = open(port)
  socket.write(
    `GET ${path} HTTP/1.1\r\nhost: a\r\nupgrade: websocket\r\nconnection: upgrade\r\nsec-websocket-version: 13\r\n` +
      'sec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\nsec-websocket-extensions: permessage-deflate\r\n\r\n',
  )
  await once(socket, 'readable')
  return socket
}

/**
 * Has Node do a handshake of TLS 1.3, and gives the raw socket with a maker of its further records
 * (RFC 8446, 5.2 and 7).
 */
export async function tlsOpen(port) {
  const socket = open(port)
  const relay = new Duplex({ read() {}, write: (chunk, _, done) => socket.write(chunk, done) })
  socket.on('data', (text) => relay.push(Buffer.from(text, 'latin1')))
  const client = tls.connect({
    socket: relay,
    servername: 'localhost',
    ca: TLS.cert,
    ciphers: 'TLS_AES_128_GCM_SHA256',
  })
  let secret
  client.on('keylog', (line) => {
    const [label, , hex] = `${line}`.trim().split(' ')
    if (label === 'CLIENT_TRAFFIC_SECRET_0') secret = Buffer.from(hex, 'hex')
  })
  await once(client.resume(), 'session')
  client.on('error', () => {})
  function expand(label, size) {
    const info = Buffer.concat([
      Buffer.of(0, size, 6 + label.length),
      Buffer.from(`tls13 ${label}`),
      Buffer.of(0, 1),
    ])
    return createHmac('sha256', secret).update(info).digest().subarray(0, size)
  }
  let sequence = 0
  function record(type, content) {
    const size = content.length + 17
    const head = Buffer.of(23, 3, 3, size >> 8, size & 255)
    const nonce = expand('iv', 12)
    nonce.writeInt32BE(nonce.readInt32BE(8) ^ sequence++, 8)
    const cipher = createCipheriv('aes-128-gcm', expand('key', 16), nonce).setAAD(head)
    return Buffer.concat([
      head,
      cipher.update(content),
      cipher.update(Buffer.of(type)),
      cipher.final(),
      cipher.getAuthTag(),
    ])
  }
  function keyUpdate() {
    const sent = record(22, Buffer.of(24, 0, 0, 1, 0))
    secret = expand('traffic upd', 32)
    sequence = 0
    return sent
  }
  return { socket, data: (content) => record(23, Buffer.from(content)), keyUpdate }
}
