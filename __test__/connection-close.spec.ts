// How a connection ends: a whole reply arrives whole, a broken one can't pass for whole, and a
// client that leaves is noticed.

import { once } from 'node:events'
import net from 'node:net'
import tls from 'node:tls'

import test from 'ava'
import * as r from 'rackline'

import { connect, open, reports, serve, sleep, TLS, until } from './helpers/index.ts'

const MB = 1024 * 1024
const UPGRADE = 'GET / HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: own\r\n\r\n'
const SWITCHED = 'HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: own\r\n\r\n'
const upgrading = (upgrade) => r.rackline().run(r.fromNode((_, res) => res.end(), { upgrade }))

/** Gives how many bytes came, and how the connection ended. */
function outcome(socket) {
  let bytes = 0
  return new Promise((resolve) => {
    socket.on('data', (chunk) => (bytes += chunk.length)).resume()
    socket
      .on('error', (error) => resolve({ bytes, end: error.code }))
      .on('end', () => resolve({ bytes, end: 'clean' }))
  })
}

test('a client that sends all of its input before it reads gets its last reply', async (t) => {
  const { port } = await serve(t, r.rackline().use(r.bearerAuth({ tokens: ['t'] })))
  for (const head of [
    `POST / HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: ${8 * MB}\r\n\r\n`,
    'GET / HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n',
    'GET / HTTP/1.0\r\n\r\n',
  ]) {
    const socket = connect(port).pause()
    socket.write(head)
    t.falsy(await new Promise((done) => socket.write(Buffer.alloc(8 * MB), done)))
    t.regex(await socket.resume().ended, /^HTTP\/1\.\d 401[^]*Unauthorized$/)
  }
})

test('a large reply arrives whole at a client that half-closed, or that is slow while the server closes', async (t) => {
  for (const [request, closes] of [
    ['GET / HTTP/1.1\r\nhost: a\r\n\r\n', false],
    ['GET / HTTP/1.0\r\n\r\n', true],
  ]) {
    let isAsked = false
    const get = await serve(
      t,
      r.rackline().run(() => ((isAsked = true), [200, {}, Buffer.alloc(20 * MB)])),
    )
    const socket = net.connect(get.port, '127.0.0.1').pause()
    socket[closes ? 'write' : 'end'](request)
    await until(() => isAsked)
    await sleep(100)
    if (closes) void get.close({ timeout: 1e6 })
    const { bytes, end } = await outcome(socket)
    t.deepEqual([bytes > 20 * MB, end], [true, 'clean'])
  }
})

test.serial(
  'a body with no framing ends with a reset if it breaks, and cleanly if not',
  async (t) => {
    reports(t)
    async function* body(path) {
      yield 'half'
      await (path === '/cut' ? new Promise(() => {}) : sleep(20))
      if (path === '/broken') throw new Error('lost')
    }
    const app = r.rackline().run((req) => [200, {}, body(req.path)])
    for (const isSecure of [false, true]) {
      const get = await serve(t, app, isSecure ? { tls: TLS } : {})
      const ask = async (path) => {
        const socket = (isSecure ? tls : net).connect({
          port: get.port,
          host: '127.0.0.1',
          rejectUnauthorized: false,
        })
        socket.write(`GET ${path} HTTP/1.0\r\n\r\n`)
        if (path === '/cut') socket.once('data', () => get.close({ timeout: 10 }))
        return (await outcome(socket)).end
      }
      t.deepEqual(
        [await ask('/whole'), await ask('/broken'), await ask('/cut')],
        ['clean', 'ECONNRESET', 'ECONNRESET'],
      )
    }
  },
)

test('after an upgrade, an end is clean and whole while the peer still talks, and an error is a reset', async (t) => {
  const ends = {
    end: (socket) => socket.end(Buffer.alloc(8 * MB)),
    destroy: (socket) => (socket.write('a'), socket.write('b'), socket.destroy()),
    fail: (socket) => socket.destroy(new Error('lost')),
  }
  const results = {}
  for (const [name, end] of Object.entries(ends)) {
    const { port } = await serve(
      t,
      upgrading((_, socket) => (socket.write(SWITCHED), socket.once('data', () => end(socket)))),
    )
    const socket = net.connect(port, '127.0.0.1')
    socket.write(UPGRADE)
    await once(socket, 'data')
    socket.write('go')
    if (name === 'end') socket.on('data', () => socket.write('more'))
    results[name] = await outcome(socket)
  }
  t.deepEqual(results, {
    end: { bytes: 8 * MB, end: 'clean' },
    destroy: { bytes: 2, end: 'clean' },
    fail: { bytes: 0, end: 'ECONNRESET' },
  })
})

test('a client that leaves is noticed, whatever it had sent that is still unread', async (t) => {
  const signals = []
  const app = r.rackline().run((req) => (signals.push(req.signal), new Promise(() => {})))
  const { port } = await serve(t, app)
  const requests = [
    'GET / HTTP/1.1\r\nhost: a\r\n\r\n\r\n',
    'GET / HTTP/1.1\r\nhost: a\r\n\r\nGET / HTTP/1.1\r\nhost: a\r\n\r\n',
    'POST / HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 5\r\n\r\n',
    `POST / HTTP/1.1\r\nhost: a\r\ncontent-length: ${MB}\r\n\r\n${'x'.repeat(50_000)}`,
    `${UPGRADE}early`,
  ]
  const sockets = requests.map((request) => Object.assign(connect(port), { request }))
  for (const socket of sockets) socket.write(socket.request)
  await until(() => signals.length === requests.length)
  for (const socket of sockets) socket.destroy()
  t.true(await until(() => signals.every((signal) => signal.aborted)))
})

test('a stream with a length runs to its end', async (t) => {
  let ends = 0
  async function* body(text) {
    yield text
    await sleep(5)
    ends++
  }
  const app = r
    .rackline()
    .get('/:text?', ({ params: { text = '' } }) => [
      200,
      { 'content-length': `${text.length}` },
      body(text),
    ])
  const get = await serve(t, app)
  const local = async (path) => ({ text: await (await app.request(path)).text() })
  for (const ask of [get, get.h2, local])
    t.deepEqual([(await ask('/hello')).text, (await ask('/')).text], ['hello', ''])
  t.true(await until(() => ends === 6))
})

test('at a close, event streams and upgraded connections end cleanly, and a stream that finishes is not cut', async (t) => {
  let isAborted = false
  async function* events(req) {
    yield 'data: first\n\n'
    await (req.path === '/short'
      ? sleep(100)
      : once(req.signal, 'abort').then(() => (isAborted = true)))
    yield 'data: last\n\n'
  }
  const app = r
    .rackline()
    .use(r.compress())
    .get('/:kind', (req) => [200, { 'content-type': 'text/event-stream' }, events(req)])
    .mount(
      '/',
      upgrading((_, socket) => socket.write(SWITCHED)),
    )
  const get = await serve(t, app)
  const socket = net.connect(get.port, '127.0.0.1')
  socket.write(UPGRADE)
  await once(socket, 'data')
  const [endless, short] = [await fetch(`${get.url}/endless`), await fetch(`${get.url}/short`)]
  const closing = get.close({ timeout: 6000 })
  t.deepEqual(await Promise.all([endless.text(), short.text(), outcome(socket)]), [
    'data: first\n\n',
    'data: first\n\ndata: last\n\n',
    { bytes: 0, end: 'clean' },
  ])
  await closing
  t.true(isAborted)
})

test.serial('an upload that came while JS was busy has not stalled', async (t) => {
  let request
  const app = r.rackline().run(async (req) => {
    const body = req.text()
    await sleep(10)
    request.end('all')
    await new Promise(setImmediate)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 700)
    return r.text(await body)
  })
  const get = await serve(t, app, { timeouts: { stall: 500 } })
  request = open(get.url, '/', { method: 'POST' })
  request.flushHeaders()
  t.is((await once(request, 'response'))[0].statusCode, 200)
})

test('a close does not wait for a client that has its reply and keeps its socket', async (t) => {
  const server = await r
    .rackline()
    .run(() => [413, {}, 'no'])
    .listen({ port: 0 })
  const expecting =
    'POST / HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 9\r\n\r\n'
  for (const request of ['GET / HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n', expecting]) {
    const socket = net.connect({ port: server.port, host: '127.0.0.1', allowHalfOpen: true })
    t.teardown(() => socket.destroy())
    socket.write(request)
    t.regex(String((await once(socket, 'data'))[0]), /^HTTP\/1.1 413/)
  }
  // Longer than a test may take.
  await server.close({ timeout: 3_600_000 })
})
