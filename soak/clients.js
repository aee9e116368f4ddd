// Clients that behave, and clients that don't. Each takes a port, and ends by itself.

import { once } from 'node:events'
import http2 from 'node:http2'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'

const ignore = () => {}
export const get = (path, fields = '') => `GET ${path} HTTP/1.1\r\nhost: a\r\n${fields}\r\n`
export const post = (path, body, fields = 'content-type: application/json\r\n') =>
  `POST ${path} HTTP/1.1\r\nhost: a\r\n${fields}content-length: ${body.length}\r\n\r\n${body}`

export function open(port) {
  const socket = connect(port, '127.0.0.1').on('error', ignore).setEncoding('latin1')
  return Object.assign(socket, { ended: new Promise((resolve) => socket.on('close', resolve)) })
}

/** The status of the first reply, or 0 if the connection ends with none. */
export async function statusOf(port, text) {
  const socket = open(port)
  socket.write(text, 'latin1')
  const reply = await Promise.race([
    new Promise((resolve) => socket.once('data', resolve)),
    socket.ended.then(() => ''),
  ])
  socket.destroy()
  return Number(reply.slice(9, 12))
}

const ORDINARY = [
  [200, (n) => get(`/users/${n}`)],
  [200, (n) => get(`/users/%C3%A9${n}?q=${n}`, 'origin: https://a.test\r\n')],
  [200, (n) => post('/echo', `{"n":${n}}`)],
  [200, (n) => get(`/cached/${n % 5000}`, 'accept-encoding: zstd\r\n')],
  [200, () => get('/files/threads.js')],
  [200, (n) => post('/node', `${n}`)],
  [400, () => post('/echo', '{')],
  [400, () => get('/users/50%')],
  [404, (n) => get(`/missing/${n}`)],
  [500, () => get('/throw')],
]

/**
 * Sends so many ordinary requests on one connection, ten at a time. Gives how many got the status
 * that they should.
 */
export async function ordinary(port, count) {
  const socket = open(port)
  let [sent, answered, right, rest] = [0, 0, 0, '']
  const send = () =>
    socket.write(
      ORDINARY.map(([, request]) => request(Math.floor(Math.random() * 1e9) + sent++)).join(''),
    )
  socket.on('data', (chunk) => {
    const text = rest + chunk
    for (const [, status] of text.matchAll(/HTTP\/1\.1 (\d{3}) /g))
      right += Number(Number(status) === ORDINARY[answered++ % ORDINARY.length][0])
    rest = text.slice(-12)
    if (answered >= count) socket.destroy()
    else if (answered === sent) send()
  })
  send()
  await socket.ended
  return right
}

async function leaving(port, text, waitMs, reads = true) {
  const socket = open(port)
  if (reads) socket.resume()
  socket.write(text)
  await sleep(waitMs)
  socket.destroy()
}

const HANDSHAKE = get(
  '/socket/deaf',
  'upgrade: websocket\r\nconnection: upgrade\r\nsec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n',
)

export const UNRULY = [
  (port) => leaving(port, get('/wait'), 5),
  (port) => leaving(port, get('/endless'), 5),
  (port) => leaving(port, get('/endless'), 1500, false),
  (port) => leaving(port, 'GET /users/1 HTTP/1.1\r\nhos', 1300),
  (port) => leaving(port, post('/echo', '"a body that is cut short"').slice(0, -9), 5),
  (port) => leaving(port, post('/node', 'a body that stalls').slice(0, -9), 1300),
  (port) => statusOf(port, get(`/${'x'.repeat(20_000)}`)),
  (port) => statusOf(port, get('/', `x: ${'x'.repeat(70_000)}\r\n`)),
  (port) =>
    statusOf(
      port,
      'POST /echo HTTP/1.1\r\nhost: a\r\ncontent-type: text/plain\r\ncontent-length: 99999999\r\n\r\n',
    ),
  (port) => statusOf(port, '\x16\x03\x01 not HTTP\r\n\r\n'),
  (port) => resetting(port, 20),
  (port) => leaving(port, HANDSHAKE, 3000, false),
  (port) => leaving(port, `${HANDSHAKE}not a frame`, 5),
]

/** Opens HTTP/2 streams and resets them, without pause. */
export async function resetting(port, durationMs) {
  let count = 0
  for (const end = Date.now() + durationMs; Date.now() < end;) {
    const session = http2.connect(`http://127.0.0.1:${port}`).on('error', ignore)
    await once(session, 'connect').catch(ignore)
    while (Date.now() < end && !session.closed && !session.destroyed) {
      const streams = Array.from({ length: 100 }, () =>
        session.request({ ':path': '/wait' }).on('error', ignore),
      )
      await new Promise(setImmediate)
      for (const stream of streams) stream.close(http2.constants.NGHTTP2_CANCEL)
      count += streams.length
    }
    session.destroy()
  }
  return count
}

/**
 * Keeps `lanes` of a client busy until `stop()` is awaited, which gives the sum of their results.
 */
export function keepUp(lanes, client) {
  let [isRunning, sum] = [true, 0]
  const running = Array.from({ length: lanes }, async (_, lane) => {
    for (; isRunning; await sleep(1)) {
      const result = await client(lane)
      sum += result
    }
  })
  return { stop: () => ((isRunning = false), Promise.all(running).then(() => sum)) }
}
