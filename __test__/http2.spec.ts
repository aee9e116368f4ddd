// What one HTTP/2 stream does never harms the others on its connection.

import { once } from 'node:events'
import http2 from 'node:http2'
import net from 'node:net'
import { Duplex } from 'node:stream'
import tls from 'node:tls'

import test from 'ava'
import * as r from 'rackline'

import { connect, serve, sleep, TLS, until } from './helpers/index.ts'

const MB = 1024 * 1024
const PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'
const echo = async (req) => r.text(await req.text())
const never = () => new Promise(() => {})

function session(t, url, options) {
  const client = http2.connect(url, options).on('error', () => {})
  t.teardown(() => client.destroy())
  return client
}

const post = (client, path, headers) =>
  client.request({ ':method': 'POST', ':path': path, ...headers }).on('error', () => {})
const textOf = async (stream) => Buffer.concat(await stream.toArray()).toString()

function frame(type, flags, id, payload = []) {
  const head = Buffer.from([0, 0, payload.length, type, flags, 0, 0, 0, 0])
  head.writeUInt32BE(id, 5)
  return Buffer.concat([head, Buffer.from(payload)])
}

/** `GET http://a/`, or with 0x85 `/index.html`, from HPACK's static table. */
const get = (id, path = 0x84) => frame(1, 5, id, [0x82, 0x86, path, 0x01, 1, 0x61])
const cancelled = (first, count) =>
  Array.from({ length: count }, (_, n) => [
    get(first + n * 2),
    frame(3, 0, first + n * 2, [0, 0, 0, 8]),
  ]).flat()
/** A GOAWAY frame with that code, in hex. */
const ENHANCE_YOUR_CALM = /070000000000.{8}0000000b/

async function raw(t) {
  const { port } = await serve(
    t,
    r
      .rackline()
      .get('/', never)
      .get('/index.html', r.respond(200, {}, 'answered')),
  )
  const socket = connect(port)
  socket.write(Buffer.concat([Buffer.from(PREFACE), frame(4, 0, 0)]))
  t.teardown(() => socket.destroy())
  return socket
}

test('the protocol that ALPN chose is the only one that is served', async (t) => {
  const { port } = await serve(t, r.rackline().run(r.respond(200, {}, 'answered')), { tls: TLS })
  const answer = async (protocol, ...input) => {
    const socket = tls.connect({
      port,
      host: '127.0.0.1',
      ALPNProtocols: [protocol],
      rejectUnauthorized: false,
    })
    let text = ''
    socket.on('data', (chunk) => (text += chunk)).on('error', () => {})
    for (const piece of input) socket.write(piece)
    await until(() => socket.closed || text.includes('answered'))
    socket.destroy()
    return text.includes('answered')
  }
  const [one, two] = [['GET / HTTP/1.1\r\nhost: a\r\n\r\n'], [PREFACE, frame(4, 0, 0), get(1)]]
  t.deepEqual(
    [
      await answer('h2', ...two),
      await answer('h2', ...one),
      await answer('http/1.1', ...one),
      await answer('http/1.1', ...two),
    ],
    [true, false, true, false],
  )
})

test('hundreds of requests may be cancelled before the server reads them', async (t) => {
  const socket = await raw(t)
  socket.write(Buffer.concat([...cancelled(1, 400), get(801, 0x85)]))
  await until(() => socket.text.includes('answered') || socket.closed)
  t.true(socket.text.includes('answered'))
})

test('a flood of resets ends its connection, however it is paced', async (t) => {
  for (const size of [5000, 50]) {
    const socket = await raw(t)
    for (let sent = 0; sent < 5000 && !socket.closed; sent += size, await sleep(2))
      socket.write(Buffer.concat(cancelled(sent * 2 + 1, size)))
    t.regex(Buffer.from(await socket.ended, 'latin1').toString('hex'), ENHANCE_YOUR_CALM)
  }
})

test('100 Continue is sent when the body is read, and not for a refusal', async (t) => {
  const { url } = await serve(
    t,
    r
      .rackline()
      .post('/read', echo)
      .run(r.respond(401, {}, 'no')),
  )
  const client = session(t, url)
  const ask = (path) => {
    const stream = post(client, path, { expect: '100-continue' })
    return textOf(stream.on('continue', () => (t.is(path, '/read'), stream.end('hi'))))
  }
  t.deepEqual([await ask('/read'), await ask('/refused')], ['hi', 'no'])
})

test('uploads that no one reads yet starve no other', async (t) => {
  let waiting = 0
  const { url } = await serve(
    t,
    r
      .rackline()
      .post('/later', () => (waiting++, never()))
      .post('/now', echo),
  )
  const client = session(t, url, { maxSessionMemory: 200 })
  for (let count = 0; count < 20; count++) post(client, '/later').end(Buffer.alloc(MB))
  await until(() => waiting === 20)
  await sleep(100)
  t.is((await textOf(post(client, '/now').end(Buffer.alloc(MB, 'x')))).length, MB)
})

test('a download that stalls is reset, and the streams beside it go on', async (t) => {
  let release
  const app = r
    .rackline()
    .get('/big', () => [200, {}, Buffer.alloc(4 * MB)])
    .get('/slow', () => new Promise((resolve) => (release = resolve)))
  const client = session(t, (await serve(t, app, { timeouts: { stall: 200 } })).url)
  const slow = textOf(client.request({ ':path': '/slow' }))
  const stalled = client.request({ ':path': '/big' }).on('error', () => {})
  await until(() => stalled.closed)
  t.is(stalled.rstCode, http2.constants.NGHTTP2_CANCEL)
  release(r.text('done'))
  t.is(await slow, 'done')
})

test('an upload that is reset never looks whole', async (t) => {
  const reads = []
  const { port } = await serve(
    t,
    r.rackline().run((req) => (reads.push(req.text().catch((error) => error.status)), never())),
  )
  for (const [index, code] of [0, 8].entries()) {
    const socket = connect(port)
    const head = frame(1, 4, 1, [0x83, 0x86, 0x84, 0x01, 1, 0x61])
    socket.write(
      Buffer.concat([Buffer.from(PREFACE), frame(4, 0, 0), head, frame(0, 0, 1, 'half')]),
    )
    await until(() => reads.length > index)
    socket.write(frame(3, 0, 1, [0, 0, 0, code]))
    t.is(await reads[index], 400)
  }
})

test('a reply has a date and a length, and no headers of a connection', async (t) => {
  const headers = { connection: 'x-hop', 'x-hop': '1', 'keep-alive': 'timeout=5', upgrade: 'own' }
  const reply = await (
    await serve(
      t,
      r.rackline().run(() => [200, headers, 'four']),
    )
  ).h2('/')
  t.deepEqual(Object.keys(reply.headers).toSorted(), [':status', 'content-length', 'date'])
  t.is(reply.headers['content-length'], '4')
})

test('a close lets a slow client read all of its reply', async (t) => {
  const server = await serve(
    t,
    r.rackline().run(() => [200, {}, Buffer.alloc(4 * MB)]),
  )
  const socket = net.connect(server.port, '127.0.0.1').on('error', () => {})
  const link = new Duplex({
    read() {},
    write: (chunk, _, done) => socket.write(chunk, () => done()),
  })
  socket.on(
    'data',
    (chunk) => (link.push(chunk), socket.pause(), setTimeout(() => socket.resume(), 5)),
  )
  socket.on('close', () => link.push(null))
  const client = session(t, server.url, {
    createConnection: () => link,
    settings: { initialWindowSize: 3 * MB },
  })
  await once(client, 'remoteSettings')
  client.setLocalWindowSize(15 * MB)
  const stream = client
    .request({ ':path': '/' })
    .on('response', () => server.close({ timeout: 1e6 }))
  t.is((await textOf(stream)).length, 4 * MB)
})

test('a header with space around its value arrives as it does on HTTP/1', async (t) => {
  const ask = await serve(
    t,
    r.rackline().run(() => [200, { 'x-padded': ' a b\t' }, '']),
  )
  for (const reply of [await ask('/'), await ask.h2('/')]) t.is(reply.headers['x-padded'], 'a b')
})

test('pings do not keep an idle connection open', async (t) => {
  const socket = connect(
    (await serve(t, r.rackline(), { timeouts: { idle: 100, stall: 500 } })).port,
  )
  t.teardown(() => socket.destroy())
  socket.write(Buffer.concat([Buffer.from(PREFACE), frame(4, 0, 0)]))
  await t.notThrowsAsync(until(() => (socket.write(frame(6, 0, 0, 'pingping')), socket.closed)))
})

test('a listener gets the trailers of a small body that came with its head', async (t) => {
  const listener = (req, res) => req.resume().on('end', () => res.end(req.trailers.sum))
  const get = await serve(t, r.rackline().run(r.fromNode(listener)))
  const frame = (type, flags, stream, payload) =>
    `\0\0${String.fromCharCode(payload.length, type, flags, 0, 0, 0, stream)}${payload}`
  const socket = connect(get.port)
  t.teardown(() => socket.destroy())
  const frames = [
    frame(4, 0, 0, ''),
    // POST, http, /, the authority "a", and a content-length of 4.
    frame(1, 4, 1, '\x83\x86\x84\x01\x01a\x0f\x0d\x014'),
    frame(0, 0, 1, 'data'),
    frame(1, 5, 1, '\0\x03sum\x07checked'),
  ]
  socket.write(`PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${frames.join('')}`, 'latin1')
  t.true(await until(() => socket.text.includes('checked')))
})
