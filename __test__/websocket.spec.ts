import { AsyncLocalStorage } from 'node:async_hooks'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'

import test from 'ava'
import * as r from 'rackline'
import { WebSocketServer } from 'ws'

import { start } from './helpers/http-server.ts'
import {
  connect,
  cookieOf,
  folder,
  node,
  reports,
  ROOT,
  serve,
  settled,
  setupError,
  sleep,
  TLS,
  until,
} from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'
import { client, ECHO, frame, handshake, rawClient } from './helpers/websocket.ts'

/** Serves one route, and keeps its sockets and their closes. */
async function route(t, options = {}, listen = {}) {
  const [sockets, closes] = [[], []]
  const open = (socket) => sockets.push(socket)
  const app = r
    .rackline()
    .ws('/', { ...ECHO, open, close: (_, ...args) => closes.push(args), ...options })
  return Object.assign(await serve(t, app, listen), { sockets, closes, app })
}

for (const [name, options, listen] of [
  ['plain', {}, {}],
  ['over TLS', {}, { tls: TLS }],
  ['compressed', { compress: true }, {}],
]) {
  test(`text and bytes of each size come back in order, ${name}`, async (t) => {
    const { url, closes } = await route(t, options, listen)
    const ws = await client(t, url)
    const sizes = [0, 1, 125, 126, 65_535, 65_536, 300_000]
    const messages = sizes.flatMap((size) => [
      'é😀'.repeat(size / 6),
      'a'.repeat(size),
      randomBytes(size),
    ])
    for (const message of messages) ws.send(message)
    t.deepEqual(await ws.count(messages.length), messages)
    t.is(ws.extensions, options.compress ? 'permessage-deflate' : '')
    t.is(ws._socket.bytesRead < 700_000, options.compress === true)
    ws.close(4000, 'bye')
    t.deepEqual([await ws.closed, closes], [[4000, 'bye'], [[4000, 'bye']]])
  })
}

test('a handshake passes through middleware, is logged with 101, and keeps its request and context', async (t) => {
  const [lines, storage] = [[], new AsyncLocalStorage()]
  const app = r
    .rackline()
    .use(
      r.accessLog({ format: '$route $status', logger: (line) => lines.push(line.trim()) }),
      r.csrf(),
      r.compress(),
      r.etag(),
    )
    .use(r.session({ secret: 's'.repeat(32) }), (req, next) => storage.run(req.params.room, next))
    .post('/login', (req) => ((req.session.user = 'ada'), r.text('')))
    .ws('/rooms/:room', r.timeout(50), r.cache({ seconds: 9 }), {
      protocols: ['v2', 'v1'],
      async message(socket, data) {
        await sleep(60)
        const { req, protocol } = socket
        socket.send(
          [
            req.params.room,
            storage.getStore(),
            req.session.user,
            req.signal.aborted,
            protocol,
            data,
          ].join(),
        )
      },
    })
  const get = await serve(t, app)
  const cookie = cookieOf(await get('/login', { body: '' }))
  const a = await client(t, `${get.url}/rooms/a`, {
    headers: { cookie },
    protocols: ['v1', 'v2'],
    origin: get.url,
  })
  const b = await client(t, `${get.url}/rooms/b`)
  a.send(Uint8Array.of(1))
  b.send(Uint8Array.of(2))
  t.deepEqual(
    [await a.count(1), await b.count(1)],
    [['a,a,ada,false,v2,\x01'], ['b,b,,false,,\x02']],
  )
  await t.throwsAsync(client(t, `${get.url}/rooms/a`, { origin: 'https://other.test' }), {
    message: /403/,
  })
  await until(() => lines.length === 4)
  t.deepEqual(lines.slice(1), ['/rooms/:room 101', '/rooms/:room 101', '/rooms/:room 403'])
})

test.serial(
  'other requests go on to later routes or get 426, and a bad handshake is refused',
  async (t) => {
    const lines = reports(t)
    const app = r
      .rackline()
      .ws('/', ECHO)
      .ws('/page', ECHO)
      .get('/page', () => r.text('page'))
    const get = await serve(t, app)
    t.like(await get('/'), { status: 426, headers: { upgrade: 'websocket' } })
    t.deepEqual(
      [
        (await get.h2('/')).status,
        (await get('/page')).text,
        (await get('/page', { body: '' })).status,
      ],
      [426, 'page', 405],
    )
    await client(t, `${get.url}/page`)
    const refused = (from, to) => get.raw(handshake('/', 'Connection: close\r\n').replace(from, to))
    t.regex(await refused('13', '8'), /^HTTP\/1.1 426[^]*sec-websocket-version: 13/)
    t.regex(await refused('dGhl', ''), /^HTTP\/1.1 400/)
    t.deepEqual(
      [Object.keys(app.openapi({ title: '', version: '' }).paths), lines],
      [['/page'], []],
    )
  },
)

test('mistakes in set-up are named', async (t) => {
  const rows = [
    [(app) => app.ws('/', { onMessage() {} }), 'RACKLINE_UNKNOWN_OPTION', /onMessage/],
    [(app) => app.ws('/', () => {}), 'RACKLINE_BAD_OPTION', /\{ open, message, close \}/],
    [(app) => app.ws('/', { protocols: ['a b'] }), 'RACKLINE_BAD_OPTION', /a b/],
    [
      (app) => app.get('/', () => r.text('')).ws('/', ECHO),
      'RACKLINE_UNREACHABLE_ROUTE',
      /Move WS \/ above/,
    ],
    [() => r.rackline({ pubsub: 'redis://a' }), 'RACKLINE_BAD_OPTION', /redisStore/],
  ]
  for (const [build, code, message] of rows)
    await setupError(t, () => build(r.rackline()), code, message)
})

test('frames may come with the handshake, or one byte at a time', async (t) => {
  const { port } = await route(t)
  const frames = [
    frame(0x01, [0x61, 0xc3]),
    frame(0x89, 'p'),
    frame(0x80, [0xa9]),
    frame(0x88, [3, 232]),
  ]
  const expected = Buffer.from([0x8a, 1, 0x70, 0x81, 3, 0x61, 0xc3, 0xa9, 0x88, 2, 3, 232])
  const [together, slow] = [rawClient(port, ...frames), rawClient(port).setNoDelay()]
  for (const byte of Buffer.concat(frames)) await sleep(1, slow.write(Uint8Array.of(byte)))
  for (const socket of [together, slow]) {
    t.regex(await socket.ended, /sec-websocket-accept: s3pPLMBiTxaQ9kYGzzhZRbK\+xOo=/)
    t.deepEqual(socket.frames(), expected)
  }
})

test('a peer that breaks the protocol or a limit is closed with the code for that', async (t) => {
  const { port, closes } = await route(t, { maxMessage: 1000 })
  const rows = [
    [1002, Buffer.from([0x81, 1, 0x61])],
    [1002, frame(0xc1, 'a')],
    [1002, frame(0x80, 'a')],
    [1002, frame(0x09)],
    [1002, frame(0x88, [3, 237])],
    [1007, frame(0x01, [0xff])],
    [1007, frame(0x81, [0xc3])],
    [1009, frame(0x02), ...Array(1001).fill(frame(0x00, 'a'))],
    [1009, Buffer.from([0x82, 0xff, 0x7f, ...Array(11).fill(0xff)])],
  ]
  for (const [code, ...frames] of rows) {
    const socket = rawClient(port, ...frames, frame(0x81, 'late'))
    await socket.ended
    t.deepEqual(
      [socket.frames()[0], socket.frames().readUInt16BE(2), closes.pop()[0]],
      [0x88, code, code],
    )
  }
})

test('the limit counts inflated bytes, and a small window is respected', async (t) => {
  const { url } = await route(t, { compress: true, maxMessage: 5000 })
  const ws = await client(t, url, { perMessageDeflate: { serverMaxWindowBits: 9 } })
  const repeated = Buffer.concat(Array(5).fill(randomBytes(1000)))
  ws.send(repeated)
  t.deepEqual(await ws.count(1), [repeated])
  ws.send('a'.repeat(5001))
  t.is((await ws.closed)[0], 1009)
})

test('send says when it queues, drain follows, and close sends the queue first', async (t) => {
  let drains = 0
  const { url, sockets } = await route(t, { drain: () => drains++ })
  const ws = await client(t, url)
  const [socket] = await until(() => sockets[0] && sockets)
  let sent = 0
  const fill = () => {
    ws.pause()
    while (socket.send(`${sent++}`.padEnd(sent % 2 ? 50 : 50_000)) === 'sent');
    t.true(socket.bufferedAmount > 0)
    ws.resume()
  }
  fill()
  await until(() => drains === 1)
  t.is(socket.bufferedAmount, 0)
  fill()
  socket.close(4001, 'é'.repeat(100))
  t.deepEqual(await ws.closed, [4001, 'é'.repeat(61)])
  t.deepEqual(ws.received.map(Number), [...Array(sent).keys()])
})

test('a peer that pings and never reads is closed', async (t) => {
  const { port, closes } = await route(t, { maxQueued: 10_000 })
  const socket = rawClient(port).pause()
  const pings = Buffer.concat(Array(1000).fill(frame(0x89, 'x'.repeat(125))))
  await until(() => (socket.writableNeedDrain || socket.write(pings), closes.length))
  t.is(closes[0][0], 1008)
  socket.destroy()
})

test('pings find a dead peer, and spare one that answers, also past the timeouts of HTTP', async (t) => {
  const { url, closes } = await route(
    t,
    { pingInterval: 300 },
    { timeouts: { idle: 50, head: 200, stall: 200 } },
  )
  const [alive, dead] = [await client(t, url), await client(t, url, { autoPong: false })]
  t.is((await dead.closed)[0], 1006)
  await once(alive, 'ping')
  alive.send('still')
  t.deepEqual([await alive.count(1), closes], [['still'], [[1006, '']]])
})

test.serial(
  'a throw closes with 1011, close is called once, and no method throws after it',
  async (t) => {
    const lines = reports(t)
    const seen = []
    function message(_, data) {
      seen.push(data)
      if (data === 'throw') throw new Error('thrown')
      return Promise.reject(new Error('rejected'))
    }
    const { port, url, sockets, closes } = await route(t, { message })
    const raw = rawClient(port, frame(0x81, 'throw'), frame(0x81, 'unwanted'), frame(0x88))
    await raw.ended
    const ws = await client(t, url)
    t.throws(() => sockets[1].send({}), { code: 'RACKLINE_BAD_MESSAGE', message: /JSON.stringify/ })
    t.throws(() => sockets[1].close(1006), { message: /1006/ })
    ws.send('reject')
    t.deepEqual(await ws.closed, [1011, ''])
    ;(await client(t, url)).terminate()
    await settled(() => closes.length)
    t.deepEqual(
      [seen, closes.map(([code]) => code)],
      [
        ['throw', 'reject'],
        [1011, 1011, 1006],
      ],
    )
    t.regex(lines.join(), /thrown[^]*rejected/)
    for (const socket of sockets) {
      for (const method of ['close', 'subscribe', 'unsubscribe']) socket[method]('a')
      socket.publish('a', 'b')
      t.deepEqual(
        [socket.send('a'), socket.bufferedAmount, socket.req.signal.aborted],
        ['closed', 0, true],
      )
    }
  },
)

test('a client that leaves during a guard, or whose 101 is replaced, opens no socket', async (t) => {
  const events = []
  const options = { open: () => events.push('open'), close: () => events.push('close') }
  const guard = async (req, next) => (
    events.push('guard'),
    await once(req.signal, 'abort'),
    events.push('left'),
    next()
  )
  const app = r
    .rackline()
    .ws('/', guard, options)
    .ws('/no', async (_, next) => (await next(), [403, {}]), options)
  const { port, url } = await serve(t, app)
  const socket = connect(port)
  socket.write(handshake())
  await until(() => events.length)
  socket.destroy()
  await t.throwsAsync(client(t, `${url}/no`), { message: /403/ })
  await until(() => events.length > 1)
  await settled(() => events.length)
  t.deepEqual(events, ['guard', 'left'])
})

test('closing the server closes each socket with 1001, also one that does not answer', async (t) => {
  const { url, port, close, closes, sockets } = await route(t)
  const ws = await client(t, url)
  const silent = rawClient(port).pause()
  await until(() => sockets.length === 2)
  while (sockets[1].send('x'.repeat(100_000)) === 'sent');
  await close({ timeout: 600_000 })
  silent.resume()
  t.deepEqual([(await ws.closed)[0], closes.map(([code]) => code)], [1001, [1001, 1001]])
  await silent.ended
})

test('under createServer, routes stand beside the ws package, and close with the server', async (t) => {
  const server = r.createServer({ app: r.rackline().ws('/own', ECHO) })
  new WebSocketServer({ server }).on('connection', (ws) => ws.close(4000))
  const { url } = await start(t, server)
  const own = await client(t, `${url}/own`)
  t.is((await (await client(t, `${url}/other`)).closed)[0], 4000)
  server.closeIdleConnections()
  own.send('a')
  t.deepEqual(await own.count(1), ['a'])
  await once(server.close(), 'close')
  t.is((await own.closed)[0], 1001)
})

test('a binary message shows no bytes but its own, and keeps them', async (t) => {
  const messages = []
  const { url } = await serve(
    t,
    r.rackline().ws('/', { message: (_, data) => messages.push(data) }),
  )
  const [ada, bob] = [await client(t, url), await client(t, url)]
  for (const text of ['one', 'two']) for (const ws of [ada, bob]) ws.send(Buffer.from(text))
  await until(() => messages.length === 4)
  t.deepEqual(messages.map(({ buffer }) => `${Buffer.from(buffer)}`).sort(), [
    'one',
    'one',
    'two',
    'two',
  ])
})

onUnix(
  'under --workers, stopping closes a socket with 1001, and runs its close handler',
  async (t) => {
    const config = `import * as r from 'rackline'
    export default r.rackline().ws('/', { close: (_, code) => console.log('closed', code) })`
    const cwd = folder(t, { 'rackline.config.mjs': config }, join(ROOT, '__test__'))
    const child = node(t, [join(ROOT, 'bin/rackline.js'), '-p', '0', '--workers', '2'], { cwd })
    const ws = await client(t, await child.url())
    child.kill()
    t.is((await ws.closed)[0], 1001)
    t.regex((await child.ended).out, /closed 1001/)
  },
)
