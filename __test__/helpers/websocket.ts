// WebSocket clients: the ws package, and one that writes its own frames.

import { once } from 'node:events'

import { WebSocket } from 'ws'

import { connect, TLS, until } from './index.ts'

export const ECHO = { message: (socket, data) => socket.send(data) }

/** Keeps what it gets in `received`. `closed` gives the code and the reason. */
export async function client(t, url, { protocols, ...options } = {}) {
  const ws = new WebSocket(url, protocols, { ca: TLS.cert, servername: 'localhost', ...options })
  const received = []
  const closed = new Promise((resolve) =>
    ws.on('close', (code, reason) => resolve([code, `${reason}`])),
  )
  ws.on('message', (data, isBinary) => received.push(isBinary ? data : `${data}`))
  ws.on('upgrade', ({ headers }) => (ws.headers = headers))
  t.teardown(() => ws.terminate())
  await once(ws, 'open')
  const count = (length) => until(() => received.length >= length && received)
  return Object.assign(
    ws.on('error', () => {}),
    { received, closed, count },
  )
}

export const handshake = (path = '/', lines = '') =>
  `GET ${path} HTTP/1.1\r\nHost: a\r\nUpgrade: WebSocket\r\nConnection: keep-alive, Upgrade\r\n` +
  `Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\nSec-WebSocket-Version: 13\r\n${lines}\r\n`

/** A masked frame of under 126 bytes. */
export function frame(first, payload = '') {
  const mask = [1, 2, 3, 4]
  const bytes = Buffer.from(payload).map((byte, at) => byte ^ mask[at % 4])
  return Buffer.from([first, 0x80 | bytes.length, ...mask, ...bytes])
}

/**
 * Writes a handshake, with these frames in the same packet. `frames` gives what has come after the
 * 101.
 */
export function rawClient(port, ...frames) {
  const socket = connect(port)
  socket.write(Buffer.concat([Buffer.from(handshake()), ...frames]))
  return Object.assign(socket, {
    frames: () => Buffer.from(socket.text.slice(socket.text.indexOf('\r\n\r\n') + 4), 'latin1'),
  })
}
