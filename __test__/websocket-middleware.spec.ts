// WebSockets behind middleware, in each way that they can be served.

import test from 'ava'
import * as r from 'rackline'
import { WebSocketServer } from 'ws'

import { hello, start } from './helpers/http-server.ts'
import { cookieOf, serve, until } from './helpers/index.ts'
import { SECRET } from './helpers/session.ts'
import { asUser, from, remember, storage } from './helpers/users.ts'
import { client, ECHO } from './helpers/websocket.ts'

const withWs = (open) => (req, socket, head) =>
  new WebSocketServer({ noServer: true }).handleUpgrade(req, socket, head, (ws) =>
    open(ws, req.rackline),
  )

/** Each serves WebSockets at `/live` behind the app's middleware, and calls `open(socket, req)`. */
const WAYS = {
  'a ws route': (t, app, open) =>
    serve(t, app.ws('/live', { open: (socket) => open(socket, socket.req) })),
  'a mounted ws route under createServer': (t, app, open) => {
    const inner = r.rackline().ws('/', { open: (socket) => open(socket, socket.req) })
    return start(t, r.createServer({ app: app.mount('/live', inner), busyPoll: 200 }))
  },
  'an upgrade event': (t, app, open) =>
    start(t, r.createServer({ app }).on('upgrade', withWs(open))),
  'a mounted upgrade': (t, app, open) =>
    serve(t, app.mount('/live', r.fromNode(hello, { upgrade: withWs(open) }))),
}

for (const [way, serveSockets] of Object.entries(WAYS)) {
  test(`${way} has its own user behind cache, compress, rewrite and session`, async (t) => {
    const app = r
      .rackline()
      .use(r.rewrite('/live'), r.cache({ seconds: 9 }), r.compress({ minBytes: 0 }))
      .use(r.session({ secret: SECRET }), remember, asUser)
    const { url } = await serveSockets(t, app, (socket, req) =>
      socket.send([req.session.user, storage.getStore(), req.path].join()),
    )
    const enter = (user, headers) =>
      client(t, `${url}/old`, from(user, { 'accept-encoding': 'gzip', ...headers }))
    const [ada, bob] = await Promise.all([enter('ada'), enter('bob')])
    const again = await enter('eve', { cookie: cookieOf(ada) })
    const said = await Promise.all([ada, bob, again].map((ws) => ws.count(1)))
    t.deepEqual(said.flat(), ['ada,ada,/live', 'bob,bob,/live', 'ada,eve,/live'])
  })

  test(`${way} aborts the signal of the client that leaves, and no other`, async (t) => {
    const signals = []
    const { url } = await serveSockets(t, r.rackline(), (_, req) => signals.push(req.signal))
    const [leaving] = [await client(t, `${url}/live`), await client(t, `${url}/live`)]
    leaving._socket.resetAndDestroy()
    await until(() => signals[0]?.aborted && signals[1])
    t.false(signals[1].aborted)
  })
}

test("a socket keeps its route's session and context, whatever the layers further out do afterwards", async (t) => {
  const layers = (name) => [
    r.session({ secret: SECRET, name }),
    async (req, next) => {
      req.session.name = name
      const reply = await storage.run(name, next)
      req.signal.throwIfAborted()
      return reply
    },
  ]
  const open = (socket) => socket.send(`${socket.req.session.name} ${storage.getStore()}`)
  const inner = r.rackline().ws('/', ...layers('inner'), { open })
  const { url } = await serve(
    t,
    r
      .rackline()
      .use(...layers('outer'))
      .mount('/', inner),
  )
  t.deepEqual(await (await client(t, url)).count(1), ['inner inner'])
})

test("an upgraded socket that another user writes to, resumes or ends mixes neither's context", async (t) => {
  const [sockets, seen] = [[], {}]
  const note = (what) => () => (seen[what] = storage.getStore())
  const { url } = await WAYS['an upgrade event'](t, r.rackline().use(asUser), (ws) =>
    sockets.push(ws),
  )
  const peer = await client(t, url, from('bob'))
  const [bob] = sockets
  bob.on('message', note('message')).on('close', note('close')).pause()
  peer.send('hello')
  await until(() => bob._socket.readableLength > 0)
  storage.run('ada', () => bob.send('hello', note('sent')))
  storage.run('ada', () => bob.resume())
  await until(() => seen.sent && seen.message)
  storage.run('ada', () => bob.terminate())
  await until(() => seen.close)
  t.deepEqual(seen, { sent: 'ada', message: 'bob', close: 'bob' })
})

test('a ws route is 426 over HTTP/2, and opens although a page of its path is cached', async (t) => {
  const app = r.rackline().use(r.cache({ seconds: 9 }))
  app.ws('/only', ECHO).ws('/both', ECHO)
  const get = await serve(
    t,
    app.get('/both', () => r.text('page')),
  )
  t.is((await get.h2('/only')).status, 426)
  await get('/both')
  t.is((await get('/both')).headers['x-cache'], 'HIT')
  const ws = await client(t, `${get.url}/both`)
  ws.send('echo')
  t.deepEqual(await ws.count(1), ['echo'])
})

test('a handshake that is in a guard when the server closes gets 1001', async (t) => {
  const codes = []
  let closed
  const guard = (_, next) => (
    (closed = server.close()),
    new Promise(setImmediate).then(() => next())
  )
  const app = r.rackline().ws('/', guard, { close: (_, code) => codes.push(code) })
  const server = await app.listen({ port: 0 })
  t.is((await (await client(t, server.url)).closed)[0], 1001)
  await closed
  t.deepEqual(codes, [1001])
})
