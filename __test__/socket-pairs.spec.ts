// WebSockets and `createServer`, each together with another feature.

import { AsyncLocalStorage } from 'node:async_hooks'
import { join } from 'node:path'
import { constants, deflateRawSync, gunzipSync } from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'
import { WebSocketServer } from 'ws'

import { GET, hello, start } from './helpers/http-server.ts'
import { connect, cookieOf, folder, node, ROOT, send, send2, serve, until } from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'
import { SECRET } from './helpers/session.ts'
import { client, ECHO, frame, handshake } from './helpers/websocket.ts'

const storage = new AsyncLocalStorage()
const asUser = (req, next) => storage.run(req.header('x-user'), next)
const from = (user, headers) => ({ headers: { 'x-user': user, ...headers } })

function remember(req, next) {
  req.session.user ??= req.header('x-user')
  return next()
}

const withWs = (open) => (req, socket, head) =>
  new WebSocketServer({ noServer: true }).handleUpgrade(req, socket, head, (ws) => open(ws, req.rackline))

/** Each serves WebSockets at `/live` behind the app's middleware, and calls `open(socket, req)`. */
const WAYS = {
  'a ws route': (t, app, open) => serve(t, app.ws('/live', { open: (socket) => open(socket, socket.req) })),
  'a mounted ws route under createServer': (t, app, open) => {
    const inner = r.rackline().ws('/', { open: (socket) => open(socket, socket.req) })
    return start(t, r.createServer({ app: app.mount('/live', inner), busyPoll: 200 }))
  },
  'an upgrade event': (t, app, open) => start(t, r.createServer({ app }).on('upgrade', withWs(open))),
  'a mounted upgrade': (t, app, open) => serve(t, app.mount('/live', r.fromNode(hello, { upgrade: withWs(open) }))),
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
    const enter = (user, headers) => client(t, `${url}/old`, from(user, { 'accept-encoding': 'gzip', ...headers }))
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
  const { url } = await WAYS['an upgrade event'](t, r.rackline().use(asUser), (ws) => sockets.push(ws))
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
  const guard = (_, next) => ((closed = server.close()), new Promise(setImmediate).then(() => next()))
  const app = r.rackline().ws('/', guard, { close: (_, code) => codes.push(code) })
  const server = await app.listen({ port: 0 })
  t.is((await (await client(t, server.url)).closed)[0], 1001)
  await closed
  t.deepEqual(codes, [1001])
})

const deflated = (text, options) =>
  deflateRawSync(text, { finishFlush: constants.Z_SYNC_FLUSH, ...options }).subarray(0, -4)

/** Sends each payload as a compressed message on a socket of its own. Gives the message, or else the close's code. */
async function inflated(t, payloads) {
  const results = []
  const { port } = await serve(
    t,
    r.rackline().ws('/', {
      compress: true,
      message: ({ req }, data) => (req.state.data = data),
      close: ({ req }, code) => results.push(req.state.data ?? code),
    }),
  )
  for (const [at, payload] of payloads.entries()) {
    const head = Buffer.from(handshake('/', 'Sec-WebSocket-Extensions: permessage-deflate\r\n'))
    const socket = connect(port)
    socket.write(Buffer.concat([head, frame(0xc1, payload), frame(0x88)]))
    await until(() => results.length > at)
  }
  return results
}

test("a compressed message can't refer back to that of another socket", async (t) => {
  // The second is little but a reference to what lies one whole window before its start.
  const dictionary = Buffer.from('abcdefghijklmnopqrstuvwxyz')
  const results = await inflated(t, [deflated('Q'.repeat(40_000)), deflated(dictionary, { dictionary })])
  t.is(results[0].length, 40_000)
  t.notRegex(`${results[1]}`, /Q/)
})

test('a compressed message may end with a final block, and is not cut short at one', async (t) => {
  const endings = [Buffer.of(), Buffer.of(0), deflated('two')]
  const payloads = endings.map((ending) => Buffer.concat([deflateRawSync('one'), ending]))
  t.deepEqual(await inflated(t, payloads), ['one', 'one', 1007])
})

test('a binary message shows no bytes but its own, and keeps them', async (t) => {
  const messages = []
  const { url } = await serve(t, r.rackline().ws('/', { message: (_, data) => messages.push(data) }))
  const [ada, bob] = [await client(t, url), await client(t, url)]
  for (const text of ['one', 'two']) for (const ws of [ada, bob]) ws.send(Buffer.from(text))
  await until(() => messages.length === 4)
  t.deepEqual(messages.map(({ buffer }) => `${Buffer.from(buffer)}`).sort(), ['one', 'one', 'two', 'two'])
})

for (const [version, request] of Object.entries({ 'HTTP/1.1': send, 'HTTP/2': send2 }))
  test(`over ${version}, a listener is rewritten to, compressed, and cached unless it reads the session`, async (t) => {
    const app = r
      .rackline()
      .use(r.when('/old', r.rewrite('/new')), r.compress({ minBytes: 0 }), r.cache({ seconds: 9 }))
      .use(r.session({ secret: SECRET }), asUser)
    function listener(req, res) {
      if (req.url === '/me') void req.rackline.session
      res.setHeader('content-type', 'text/plain').end(`${req.url} ${storage.getStore()}`)
    }
    const { url } = await start(t, r.createServer({ app }, listener))
    const texts = []
    for (const path of ['/old', '/me'])
      for (const user of ['ada', 'bob'])
        texts.push(`${gunzipSync((await request(url, path, from(user, { 'accept-encoding': 'gzip' }))).bytes)}`)
    t.deepEqual(texts, ['/new ada', '/new ada', '/me ada', '/me bob'])
  })

test("one client's Connection header is not cached for another", async (t) => {
  const get = await start(t, r.createServer({ app: r.rackline().use(r.cache({ seconds: 9 })) }, hello))
  t.regex(await get.write(GET('/', 'Connection: close\r\n')).ended, /connection: close/i)
  const other = get.write(GET('/'))
  await until(() => other.text.endsWith('hello'))
  t.regex(other.text, /x-cache: HIT/i)
  t.notRegex(other.text, /connection: close/i)
})

test("a listener that writes after its timeout reaches nothing of the connection's next request", async (t) => {
  let late
  function listener(req, res) {
    if (req.url === '/late') return void (late = res)
    late.end('stale')
    res.end('fresh')
  }
  const app = r.rackline().use(r.when('/late', r.timeout(1)))
  const socket = (await start(t, r.createServer({ app }, listener))).write(
    GET('/late') + GET('/', 'Connection: close\r\n'),
  )
  t.regex(await socket.ended, /^HTTP\/1.1 503[^]*HTTP\/1.1 200[^]*fresh$/)
  t.notRegex(socket.text, /stale/)
})

test('enterWith in the listeners of a connection or a response reaches no later request', async (t) => {
  const enter = () => storage.enterWith('ada')
  function listener(req, res) {
    res.on('finish', enter).on('close', enter).end(`${storage.getStore()}`)
    req.socket.on('close', enter)
    enter()
  }
  const get = await start(t, r.createServer(listener).on('connection', enter))
  for (let round = 0; round < 3; round++) t.is((await get('/')).text, 'undefined')
})

onUnix('under --workers, stopping closes a socket with 1001, and runs its close handler', async (t) => {
  const config = `import * as r from 'rackline'
    export default r.rackline().ws('/', { close: (_, code) => console.log('closed', code) })`
  const cwd = folder(t, { 'rackline.config.mjs': config }, join(ROOT, '__test__'))
  const child = node(t, [join(ROOT, 'bin/rackline.js'), '-p', '0', '--workers', '2'], { cwd })
  const ws = await client(t, await child.url())
  child.kill()
  t.is((await ws.closed)[0], 1001)
  t.regex((await child.ended).out, /closed 1001/)
})

test('a publish reaches only the topic of its session, behind a rewrite and a cache', async (t) => {
  const app = r.rackline().use(r.rewrite('/live'), r.cache({ seconds: 9 }), r.session({ secret: SECRET }), remember)
  app.ws('/live', { open: (socket) => (socket.subscribe(socket.req.session.user), socket.send('in')) })
  const get = await serve(
    t,
    app.get('/live', ({ session }) => (app.publish(session.user, session.user), r.text('sent'))),
  )
  const users = ['ada', 'bob']
  const sockets = await Promise.all(users.map((user) => client(t, `${get.url}/old`, from(user))))
  for (const ws of sockets) await ws.count(1)
  for (const user of [...users, ...users]) await get('/old', from(user))
  for (const [at, user] of users.entries()) t.deepEqual(await sockets[at].count(3), ['in', user, user])
})

onUnix('under node:cluster, createServer gives each user their own session behind a cache', async (t) => {
  const source = `import cluster from 'node:cluster'
    import * as r from 'rackline'
    const app = r.rackline().use(r.cache({ seconds: 9 }), r.session({ secret: '${SECRET}' }))
    const listener = (req, res) => res.end((req.rackline.session.user ??= req.headers['x-user']))
    let up = 0
    if (cluster.isWorker) r.createServer({ app }, listener).listen(0, '127.0.0.1')
    else for (const _ of 'ab') cluster.fork().on('listening', ({ port }) => ++up === 2 && console.log('http://127.0.0.1:' + port))`
  const url = await node(t, [join(folder(t, { 'app.mjs': source }, join(ROOT, '__test__')), 'app.mjs')]).url()
  for (const user of ['ada', 'bob']) {
    const first = await send(url, '/', from(user))
    const again = await send(url, '/', from('eve', { cookie: cookieOf(first) }))
    t.deepEqual([first.text, again.text], [user, user])
  }
})
