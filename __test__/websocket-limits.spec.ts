// A WebSocket's peer can't outrun its handlers, hog the thread, or take the server's memory.

import { once } from 'node:events'
import net from 'node:net'

import test from 'ava'
import * as r from 'rackline'

import { connect, serve, settled, setupError, sleep, until } from './helpers/index.ts'
import { client, frame, handshake, rawClient } from './helpers/websocket.ts'

const [KB, MB] = [1024, 1024 * 1024]

/** A route whose handlers settle only when they are told to. */
async function hanging(t, options, listen) {
  const [pending, events] = [[], []]
  const message = (_, data) => (events.push(data), new Promise((resolve) => pending.push(resolve)))
  const get = await serve(
    t,
    r.rackline().ws('/', { message, close: (_, code) => events.push(code), ...options }),
    listen,
  )
  return Object.assign(get, { pending, events })
}

test('a socket is not read while 1,024 of its handlers are pending, and loses nothing', async (t) => {
  const get = await hanging(t)
  const ws = await client(t, get.url)
  const sent = Array.from({ length: 3000 }, (_, at) => `${at}`)
  for (const message of sent) ws.send(message)
  t.is(await settled(() => get.events.length), 1024)
  get.pending.shift()()
  t.is(await settled(() => get.events.length), 1025)
  await until(
    () => (get.pending.splice(0).forEach((settle) => settle()), get.events.length === sent.length),
  )
  t.deepEqual(get.events, sent)
})

test('with maxPending 1, messages are handled in turn, and the close comes after them', async (t) => {
  for (const [ending, code] of [
    [frame(0x88, [3, 232]), 1000],
    [Buffer.alloc(0), 1006],
  ]) {
    const get = await hanging(t, { maxPending: 1 })
    rawClient(get.port, frame(0x81, 'a'), frame(0x81, 'b'), frame(0x81, 'c'), ending).end()
    for (const count of [1, 2]) {
      t.is(await settled(() => get.events.length), count)
      get.pending.shift()()
    }
    await until(() => get.events.length === 4)
    t.deepEqual(get.events, ['a', 'b', 'c', code])
  }
})

test('a socket that is not read is not taken for dead, until its peer is gone', async (t) => {
  const get = await hanging(t, { maxPending: 1, pingInterval: 20 })
  const socket = rawClient(get.port, frame(0x81, 'a'), frame(0x81, 'b'))
  await until(() => socket.frames().length >= 20)
  t.deepEqual(get.events, ['a'])
  socket.resetAndDestroy()
  await until(() => get.events.length === 2)
  t.deepEqual(get.events, ['a', 1006])
})

test('messages that have arrived are all handled when their peer leaves, or the server closes', async (t) => {
  const sent = Array.from({ length: 300 }, (_, at) => `${at}`)
  for (const code of [1000, 1001]) {
    const events = []
    const message = (socket, data) => (events.push(data), sleep(1).then(() => socket.send('ack')))
    const app = r
      .rackline()
      .ws('/', { maxPending: 1, message, close: (_, given) => events.push(given) })
    const server = await app.listen({ port: 0, host: '127.0.0.1' })
    const socket = rawClient(server.port, ...sent.map((text) => frame(0x81, text)))
    await until(() => events.length > 0)
    if (code === 1000) socket.end(frame(0x88, [3, 232]), () => socket.destroy())
    else await server.close()
    await until(() => events.includes(code))
    t.deepEqual(events, [...sent, code])
    socket.destroy()
    await server.close()
  }
})

test('the signal of a socket that is not read aborts when its peer leaves, with no pings', async (t) => {
  const events = []
  const message = ({ req }, data) => (
    events.push(data),
    req.signal.aborted || once(req.signal, 'abort')
  )
  const close = (_, code) => events.push(code)
  const get = await serve(
    t,
    r.rackline().ws('/', { maxPending: 1, pingInterval: 0, message, close }),
  )
  const socket = rawClient(get.port, frame(0x81, 'a'), frame(0x81, 'b'))
  await settled(() => events.length)
  socket.resetAndDestroy()
  await until(() => events.length === 3)
  t.deepEqual(events, ['a', 'b', 1006])
})

test('the pending handlers of many sockets stay within limits.memory', async (t) => {
  const get = await hanging(t, { compress: true }, { limits: { memory: MB } })
  for (let count = 1; count <= 8; count++) {
    const ws = await client(t, get.url)
    ws.send('a'.repeat(250 * KB))
    await until(() => get.events.length === count)
  }
  t.deepEqual(
    get.events.map((event) => event.length ?? event),
    [...Array(4).fill(250 * KB), ...Array(4).fill(1008)],
  )
})

test('a handler that rejects closes a socket that is not being read', async (t) => {
  const message = () =>
    sleep(50).then(() => Promise.reject(new DOMException('expected', 'AbortError')))
  const get = await serve(t, r.rackline().ws('/', { maxPending: 1, message }))
  const ws = await client(t, get.url)
  for (const text of 'abc') ws.send(text)
  t.is((await ws.closed)[0], 1011)
})

test('maxPending must be above 0', async (t) => {
  await setupError(
    t,
    () => r.rackline().ws('/', { maxPending: 0 }),
    'RACKLINE_BAD_OPTION',
    /maxPending/,
  )
})

test('pending handlers may hold half of limits.memory', async (t) => {
  const get = await hanging(t, {}, { limits: { memory: 2 * MB } })
  const ws = await client(t, get.url)
  for (let count = 0; count < 40; count++) ws.send(Buffer.alloc(128 * KB))
  const count = await settled(() => get.events.length)
  t.true(count >= 6 && count <= 9, `${count}`)
  await until(() => (get.pending.splice(0).forEach((settle) => settle()), get.events.length === 40))
})

/** Gives the server's sockets for clients that never read. */
async function stalledSockets(t, count, memory) {
  const [sockets, closes] = [[], []]
  const app = r.rackline().ws('/', {
    maxQueued: 100 * MB,
    open: (socket) => sockets.push(socket),
    close: (socket, code, reason) => closes.push([sockets.indexOf(socket), code, reason]),
  })
  const get = await serve(t, app, { limits: { memory } })
  const clients = []
  while (sockets.length < count) {
    const socket = net.connect(get.port, '127.0.0.1').on('error', () => {})
    t.teardown(() => socket.destroy())
    socket.write(handshake())
    await until(() => sockets.length > clients.length)
    clients.push(socket)
  }
  function fill(socket, bytes) {
    while (socket.bufferedAmount < bytes && socket.send(Buffer.alloc(50 * KB)) !== 'closed');
  }
  return { app, sockets, clients, closes, fill }
}

test('when memory runs out, the socket with the longest queue is closed, and learns why', async (t) => {
  const { sockets, clients, closes, fill } = await stalledSockets(t, 3, 4 * MB)
  fill(sockets[0], MB)
  fill(sockets[1], 2.5 * MB)
  fill(sockets[2], 2 * MB)
  t.deepEqual(
    sockets.map((socket) => socket.send('')),
    ['queued', 'closed', 'queued'],
  )
  const received = []
  await once(
    clients[1].on('data', (chunk) => received.push(chunk)),
    'end',
  )
  t.deepEqual(closes, [[1, 1008, 'The server is short of memory']])
  const frames = Buffer.concat(received).subarray(received[0].indexOf('\r\n\r\n') + 4)
  const close = '\x88\x1f\x03\xf0The server is short of memory'
  t.is(frames.toString('latin1', frames.length - (frames.length % (50 * KB + 4))), close)
})

test('a published message counts once, however many queues it waits in', async (t) => {
  const { app, sockets, fill } = await stalledSockets(t, 10, 4 * MB)
  for (const socket of sockets) {
    fill(socket, 1)
    socket.subscribe('all')
  }
  for (let count = 0; count < 20; count++) app.publish('all', Buffer.alloc(100 * KB))
  t.true(sockets.every((socket) => socket.bufferedAmount > MB && socket.send('') === 'queued'))
  for (let count = 0; count < 30; count++) app.publish('all', Buffer.alloc(100 * KB))
  t.true(sockets.every((socket) => socket.send('') === 'closed'))
})

test('unfinished messages count too', async (t) => {
  const get = await hanging(t, {}, { limits: { memory: MB } })
  const [large, small] = [await client(t, get.url), await client(t, get.url)]
  large.send(Buffer.alloc(500 * KB), { fin: false })
  await once(large.ping() ?? large, 'pong')
  const others = await Promise.all([1, 2, 3].map(() => client(t, get.url)))
  for (const ws of [small, ...others]) ws.send(Buffer.alloc(135 * KB), { fin: false })
  t.deepEqual(await large.closed, [1008, 'The server is short of memory'])
})

/** Counts the turns of the event loop until the test ends. */
function countTurns(t) {
  let [turns, immediate] = [0]
  const turn = () => ((immediate = setImmediate(turn)), turns++)
  turn()
  t.teardown(() => clearImmediate(immediate))
  return () => turns
}

function work(ms) {
  for (const end = performance.now() + ms; performance.now() < end;);
}

test.serial(
  'the event loop has its turn between slow handlers, of messages and of pipelined requests',
  async (t) => {
    const [turns, seen] = [countTurns(t), []]
    const slow = () => (work(3), seen.push(turns()), r.text('ok'))
    const get = await serve(t, r.rackline().ws('/', { message: slow }).get('/slow', slow))
    rawClient(get.port, ...Array(60).fill(frame(0x81, 'a'))).end()
    await until(() => seen.length === 60)
    await get.raw(`${'GET /slow HTTP/1.1\r\nhost: a\r\n\r\n'.repeat(59)}GET /slow HTTP/1.0\r\n\r\n`)
    // libuv may start two of Rackline's turns in one of its own. The first batch is sized by what
    // ran before it.
    t.true(new Set(seen.slice(0, 60)).size >= 10)
    t.true(new Set(seen.slice(60)).size >= 20)
  },
)

test.serial(
  'the event loop has its turn while a message of empty blocks is inflated',
  async (t) => {
    const [turns, seen] = [countTurns(t), []]
    const message = (_, data) => seen.push([turns(), data.length])
    const get = await serve(
      t,
      r.rackline().ws('/', { compress: true, maxMessage: 16 * MB, message }),
    )
    const socket = connect(get.port)
    t.teardown(() => socket.destroy())
    socket.write(handshake('/', 'Sec-WebSocket-Extensions: permessage-deflate\r\n'))
    const head = Buffer.from([0x42, 0xff, ...Array(12).fill(0)])
    head.writeUInt32BE(15 * MB, 6)
    // The pong says that all but the message's last byte has been read.
    socket.write(
      Buffer.concat([
        head,
        Buffer.alloc(15 * MB, Buffer.from([2, 8, 0x20, 0x80, 0])),
        frame(0x89, 'read'),
      ]),
    )
    await until(() => socket.text.endsWith('read'))
    const before = turns()
    socket.write(frame(0x80, [0]))
    const [[after, length]] = await until(() => seen.length > 0 && seen)
    t.is(length, 0)
    t.true(after - before > 5)
  },
)
