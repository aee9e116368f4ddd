import { AsyncLocalStorage } from 'node:async_hooks'
import { once } from 'node:events'
import http from 'node:http'
import net from 'node:net'
import { join } from 'node:path'
import { text as readText } from 'node:stream/consumers'

import test from 'ava'
import * as r from 'rackline'

import { GET, hello, onBoth, start } from './helpers/http-server.ts'
import {
  folder,
  freePort,
  open,
  reports,
  script,
  send,
  send2,
  sleep,
  TLS,
  until,
} from './helpers/index.ts'

const CLOSE = 'Connection: close\r\n'
const count = (server) =>
  new Promise((resolve) => server.getConnections((_, open) => resolve(open)))

onBoth('every form of listen works, with the default host', async (t, createServer) => {
  const path = join(folder(t), 'socket')
  const port = await freePort()
  const taken = net.createServer().listen(0, '127.0.0.1')
  await once(taken, 'listening')
  const forms = [
    [],
    [0],
    [`${port}`],
    [0, '127.0.0.1'],
    [0, '127.0.0.1', 16],
    [{ port: 0 }],
    [path],
    [{ path }],
    [taken],
  ]
  for (const form of forms) {
    const server = createServer(hello)
    t.true(server instanceof http.Server)
    t.deepEqual([server.listening, server.address()], [false, null])
    await new Promise((resolve) => t.is(server.listen(...form, resolve), server))
    const address = server.address()
    if (form.length === 0) t.true(['::', '0.0.0.0'].includes(address.address))
    const reply = await send(
      `http://127.0.0.1:${address.port ?? 1}`,
      '/',
      address === path ? { socketPath: path } : {},
    )
    t.is(reply.text, 'hello')
    t.true(server.listening)
    await once(server.close(), 'close')
    t.false(server.listening)
  }
})

onBoth(
  'a taken port is an error event, a second close an error, and a closed server listens again',
  async (t, create) => {
    const { port, server } = await start(t, create(hello))
    const [error] = await once(create().listen(port, '127.0.0.1'), 'error')
    t.is(error.code, 'EADDRINUSE')
    await once(server.close(), 'close')
    t.is((await new Promise((resolve) => server.close(resolve))).code, 'ERR_SERVER_NOT_RUNNING')
    t.is((await (await start(t, server))('/')).text, 'hello')
  },
)

onBoth('close ends idle connections, and waits for a running request', async (t, createServer) => {
  let finish
  const listener = (req, res) =>
    req.url === '/slow' ? (finish = () => res.end('late')) : hello(req, res)
  const { server, write } = await start(t, createServer(listener))
  const [idle, busy] = [write(GET('/')), write(GET('/slow', CLOSE))]
  await until(() => finish && idle.text.endsWith('hello'))
  t.is(await count(server), 2)
  let isClosed = false
  server.close(() => (isClosed = true))
  await idle.ended
  t.false(isClosed)
  finish()
  t.regex(await busy.ended, /late$/)
  await until(() => isClosed)
})

onBoth(
  'closeIdleConnections spares a running request, and closeAllConnections does not',
  async (t, createServer) => {
    const events = []
    function listener(req, res) {
      if (req.url === '/') return hello(req, res)
      res.on('close', () => events.push(res.writableFinished)).write('part')
    }
    const get = await start(t, createServer(listener))
    const [idle, busy] = [get.write(GET('/')), get.write(GET('/slow'))]
    await until(() => idle.text.endsWith('hello') && busy.text.includes('part'))
    get.server.closeIdleConnections()
    await idle.ended
    t.false(busy.destroyed)
    get.server.closeAllConnections()
    t.notRegex(await busy.ended, /0\r\n\r\n$/)
    await until(() => events.length > 0)
    t.deepEqual(events, [false])
    t.is((await get('/')).text, 'hello')
  },
)

test('unref lets the process end, and ref and a running request keep it', async (t) => {
  const unref = script(
    t,
    `r.createServer().listen(0, '127.0.0.1', () => console.log('up')).unref()`,
  )
  const kept = script(
    t,
    `const server = r.createServer((req, res) => { server.close(); setTimeout(() => res.end('done'), 100).unref() })
     server.unref().ref().listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port))`,
  )
  t.is((await unref.ended).code, 0)
  t.is((await send(await kept.url(), '/')).text, 'done')
  t.is((await kept.ended).code, 0)
})

onBoth('keepAliveTimeout and headersTimeout may be set after listen', async (t, createServer) => {
  const { server, write } = await start(t, createServer({ connectionsCheckingInterval: 20 }, hello))
  t.deepEqual([server.keepAliveTimeout, server.headersTimeout], [5000, 60_000])
  server.headersTimeout = 100
  t.notRegex(await write('GET / HTTP/1.1\r\n').ended, /hello/)
  Object.assign(server, { keepAliveTimeout: 1000, headersTimeout: 60_000 })
  t.regex(await write(GET('/')).ended, /Keep-Alive: timeout=1\r\n[^]*hello$/)
})

onBoth('no value of those properties stops the server', async (t, createServer) => {
  const get = await start(t, createServer(hello))
  for (const [name, values] of Object.entries({
    maxHeadersCount: [20_000, -1, Infinity, '3000', 100.5],
    headersTimeout: [Infinity, -1, 1e20, '9000'],
    keepAliveTimeout: [-5000, '9000'],
  }))
    for (const value of values) {
      get.server[name] = value
      t.is((await get('/')).text, 'hello', `${name} ${value}`)
    }
})

onBoth('setTimeout closes a silent request, unless the app listens', async (t, createServer) => {
  function listener(req, res) {
    if (req.url === '/heard') res.setTimeout(20, () => res.end('timed out'))
  }
  const get = await start(t, createServer(listener).setTimeout(1500))
  t.is((await get('/heard')).text, 'timed out')
  t.is(await get.write(GET('/')).ended, '')
})

onBoth('a timeout holds from the start of a connection', async (t, createServer) => {
  const own = await start(
    t,
    createServer(() => {}).on('connection', (socket) => socket.setTimeout(300)),
  )
  const general = await start(t, createServer(hello).setTimeout(50))
  t.deepEqual([await own.write(GET('/')).ended, await general.write('').ended], ['', ''])
})

onBoth(
  'a response that is whole on the wire may end after the next request has come',
  async (t, createServer) => {
    const [responses, events] = [[], []]
    function listener(_, res) {
      responses.push(
        res.on('finish', () => events.push('finish')).on('close', () => events.push('close')),
      )
      res.setHeader('content-length', 5).write('hello')
    }
    const socket = (await start(t, createServer(listener))).write(GET('/'))
    await until(() => socket.text.endsWith('hello'))
    socket.write(GET('/'))
    await until(() => responses.length === 2)
    responses[0].end()
    t.deepEqual(await until(() => events.length === 2 && events), ['finish', 'close'])
  },
)

onBoth(
  'a refusal arrives though its socket is destroyed right after it',
  async (t, createServer) => {
    const listener = (req, res) => (res.writeHead(403).end('no'), req.socket.destroy())
    t.like(await (await start(t, createServer(listener)))('/'), { status: 403, text: 'no' })
  },
)

test('that holds on a busy thread, behind middleware, a proxy or a mount, and over HTTP/2', async (t) => {
  const listener = (req, res) => (res.writeHead(403).end('no'), req.socket.destroy())
  async function busy(_, next) {
    const reply = await next()
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 120)
    for (let turns = 0; turns < 10; turns++) await new Promise(setImmediate)
    return reply
  }
  const app = r.rackline().use(r.when('/busy', busy)).mount('/mount', r.fromNode(listener))
  const get = await start(t, r.createServer({ app, trustProxy: ['127.0.0.1'] }, listener))
  const forwarded = { headers: { 'x-forwarded-for': '192.0.2.1' } }
  for (const reply of await Promise.all([
    get('/busy'),
    get('/', forwarded),
    get('/mount'),
    send2(get.url, '/'),
  ]))
    t.like(reply, { status: 403, text: 'no' })
})

onBoth(
  'closeAllConnections does not wait for a client to read a reply that has ended',
  async (t, createServer) => {
    const { server, write } = await start(
      t,
      createServer((_, res) => res.end(Buffer.alloc(16 << 20))),
    )
    const client = write(GET('/')).pause()
    await once(server, 'request')
    server.close().closeAllConnections()
    await once(server, 'close')
    t.true((await client.resume().ended).length < 16 << 20)
  },
)

onBoth('the URL is exactly what the client sent', async (t, createServer) => {
  const get = await start(
    t,
    createServer((req, res) => res.end(req.url)),
  )
  for (const url of [
    '/a/../b',
    '/a?',
    '//a//b',
    '/%zz',
    '/%2e%2e/x',
    '/a#b',
    'http://b.test/c?d',
    '/a\\b',
    '/?"<>{|}',
  ])
    t.is((await get(url)).text, url)
  t.is((await get('*', { method: 'OPTIONS' })).text, '*')
})

onBoth('header names keep their case and order, both ways', async (t, createServer) => {
  function listener(req, res) {
    res.setHeader('X-CamelCase', ['1', '2']).setHeader('ETAG', 'x').end(req.rawHeaders.join())
  }
  const { write } = await start(t, createServer(listener))
  const reply = await write(GET('/', `X-a: 1\r\nOther: é\r\nx-A: 2\r\n${CLOSE}`)).ended
  t.regex(reply, /\r\nX-CamelCase: 1\r\nX-CamelCase: 2\r\nETAG: x\r\n/)
  for (const name of ['Date', 'Content-Length', 'Connection'])
    t.regex(reply, new RegExp(`\r\n${name}: `))
  t.true(
    Buffer.from(reply, 'latin1').toString().endsWith('Host,a,X-a,1,Other,é,x-A,2,Connection,close'),
  )
})

onBoth('trailers go both ways', async (t, createServer) => {
  async function listener(req, res) {
    res.setHeader('Trailer', 'X-Sum').write(await readText(req))
    res.addTrailers({ 'X-Sum': req.trailers['x-sent'] })
    res.end()
  }
  const request = open((await start(t, createServer(listener))).url, '/', { method: 'POST' })
  request.write('body')
  request.addTrailers({ 'X-Sent': '7' })
  const [response] = await once(request.end(), 'response')
  t.deepEqual([await readText(response), { ...response.trailers }], ['body', { 'x-sum': '7' }])
})

onBoth(
  'a connection has one socket, which knows its server and both addresses',
  async (t, createServer) => {
    const [sockets, connected] = [[], []]
    const { server, port, write } = await start(
      t,
      createServer((req, res) => (sockets.push(req.socket), res.end('hello'))),
    )
    server.on('connection', (socket) => connected.push(socket))
    const client = write(GET('/') + GET('/'))
    await until(() => client.text.split('hello').length === 3)
    const [socket] = connected
    t.true(
      connected.length === 1 &&
        sockets.every((each) => each === socket) &&
        socket instanceof net.Socket,
    )
    t.is(socket.server, server)
    t.like(socket, {
      remoteAddress: '127.0.0.1',
      remotePort: client.localPort,
      localPort: port,
      remoteFamily: 'IPv4',
    })
    client.end()
    await once(socket, 'close')
    await until(async () => (await count(server)) === 0)
  },
)

onBoth(
  'a client that leaves aborts the request, and a destroyed socket hangs up',
  async (t, createServer) => {
    const events = []
    function listener(req, res) {
      if (req.method === 'GET') return req.socket.destroy()
      req.on('data', () => client.destroy()).on('error', (error) => events.push(error.code))
      res.on('close', () => events.push('close'))
    }
    const { write } = await start(t, createServer(listener))
    const client = write('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\npart')
    await until(() => events.length === 2)
    t.deepEqual(events.sort(), ['ECONNRESET', 'close'])
    t.is(await write(GET('/')).ended, '')
  },
)

onBoth("node:http's options and limits apply", async (t, createServer) => {
  class IncomingMessage extends http.IncomingMessage {}
  class ServerResponse extends http.ServerResponse {}
  const listener = (req, res) =>
    res.end(`${req instanceof IncomingMessage && res instanceof ServerResponse}`)
  const get = await start(
    t,
    createServer({ IncomingMessage, ServerResponse, maxHeaderSize: 9000 }, listener),
  )
  t.is((await get('/')).text, 'true')
  t.is((await get('/', { headers: { big: 'x'.repeat(10_000) } })).status, 431)
  t.regex(await get.write('GET / HTTP/1.1\r\n\r\n').ended, /^HTTP\/1.1 400/)
  t.is((await get('/', { headers: { expect: 'wonders' } })).status, 417)
  get.server.maxRequestsPerSocket = 1
  const limited = get.write(GET('/'))
  t.regex(await until(() => limited.text), /Connection: close/)
  limited.destroy()
  await until(async () => (await count(get.server)) === 0)
  get.server.maxConnections = 1
  const first = get.write(GET('/').slice(0, 5))
  await until(() => count(get.server))
  t.is(await get.write(GET('/')).ended, '')
  first.destroy()
})

onBoth('checkContinue decides whether a body is sent', async (t, createServer) => {
  const { write, server } = await start(t, createServer())
  server.on('request', hello).on('checkContinue', (req, res) => {
    if (req.url === '/no') return res.writeHead(413).end()
    res.writeContinue()
    req.pipe(res)
  })
  const post = (path) =>
    write(`POST ${path} HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n`)
  const [no, yes] = [post('/no'), post('/yes')]
  t.regex(await until(() => no.text), /^HTTP\/1.1 413/)
  t.regex(await until(() => yes.text), /^HTTP\/1.1 100/)
  yes.write('up')
  await until(() => yes.text.includes('\r\nup\r\n'))
})

onBoth('a stream that is emitted as a connection is served', async (t, createServer) => {
  const server = createServer(async (req, res) =>
    res.end(`${req.socket.remoteAddress} ${(await readText(req)).length}`),
  )
  const front = net
    .createServer((socket) => server.emit('connection', socket))
    .listen(0, '127.0.0.1')
  t.teardown(() => front.close())
  await once(front, 'listening')
  const reply = await send(`http://127.0.0.1:${front.address().port}`, '/', {
    body: 'x'.repeat(300_000),
  })
  t.is(reply.text, '127.0.0.1 300000')
})

onBoth(
  'a server that is handed its connections stays open when the last one ends',
  async (t, createServer) => {
    const events = []
    const server = createServer(hello).on('close', () => events.push('close'))
    const front = net
      .createServer((socket) => server.emit('connection', socket))
      .listen(0, '127.0.0.1')
    t.teardown(() => front.close())
    await once(front, 'listening')
    for (let round = 0; round < 3; round++) {
      events.push((await send(`http://127.0.0.1:${front.address().port}`, '/')).text)
      await until(async () => (await count(server)) === 0)
    }
    await once(server.close(), 'close')
    t.deepEqual(events, ['hello', 'hello', 'hello', 'close'])
  },
)

onBoth('a connection whose bytes pass through JS counts once', async (t, createServer) => {
  // With a block list Node makes a socket of each connection, as it does on Windows.
  const { server, write } = await start(
    t,
    Object.assign(createServer(hello), { blockList: new net.BlockList() }),
  )
  const client = write(GET('/'))
  await until(() => client.text.endsWith('hello'))
  t.is(await count(server), 1)
  await once(server.close(), 'close')
  t.is(await count(server), 0)
})

test('a request passes through the app, and reaches the listener inside its middleware', async (t) => {
  const storage = new AsyncLocalStorage()
  const app = r
    .rackline()
    .use(r.responseHeaders({ set: { 'x-all': '1' } }), (req, next) =>
      storage.run(req.query.get('id'), next),
    )
    .get('/fast', () => r.text('route'))
    .location('/admin', (admin) => admin.use(r.bearerAuth({ tokens: ['secret'] })))
  const get = await start(
    t,
    r.createServer({ app }, (req, res) =>
      res.end(`${req.method} ${req.url} ${storage.getStore()}`),
    ),
  )
  t.is((await get('/fast')).text, 'route')
  t.is((await get('/fast', { body: '' })).text, 'POST /fast null')
  t.like(await get('/other?id=7'), { text: 'GET /other?id=7 7', headers: { 'x-all': '1' } })
  for (const path of ['/admin/a', '/x/../admin/a', '/%61dmin/a'])
    t.is((await get(path)).status, 401, path)
  t.is((await get('/admin/../open')).text, 'GET /open null')
  t.is(
    (await get('/admin/a', { headers: { authorization: 'Bearer secret' } })).text,
    'GET /admin/a null',
  )
})

test("with no request listener, the app's own 404 and 405 are sent", async (t) => {
  const get = await start(t, r.createServer({ app: r.rackline().get('/a', () => r.text('a')) }))
  t.is((await get('/b')).status, 404)
  t.like(await get('/a', { method: 'PUT' }), { status: 405 })
  t.regex((await get('/a', { method: 'PUT' })).headers.allow, /GET/)
  get.server.on('request', hello)
  t.is((await get('/b')).text, 'hello')
})

test('TLS, HTTP/2 and trustProxy show on the socket', async (t) => {
  const listener = ({ socket, httpVersion }, res) =>
    res.end(`${httpVersion} ${socket.encrypted} ${socket.remoteAddress}`)
  const url = (
    await start(t, r.createServer({ tls: TLS, trustProxy: ['127.0.0.1'] }, listener))
  ).url.replace('p', 'ps')
  t.is((await send(url, '/')).text, '1.1 true 127.0.0.1')
  t.is((await send2(url, '/')).text, '2.0 true 127.0.0.1')
  t.is(
    (await send(url, '/', { headers: { 'x-forwarded-for': '192.0.2.1' } })).text,
    '1.1 true 192.0.2.1',
  )
})

test('X-Sendfile is off unless the options turn it on', async (t) => {
  const root = folder(t, { 'a.txt': 'file' })
  const listener = (_, res) => res.setHeader('X-Sendfile', join(root, 'a.txt')).end('own')
  const [off, on] = [
    await start(t, r.createServer(listener)),
    await start(t, r.createServer({ sendfile: { root } }, listener)),
  ]
  t.like(await off('/'), { text: 'own', headers: { 'x-sendfile': join(root, 'a.txt') } })
  t.is((await on('/')).text, 'file')
})

test.serial('a throw or a rejection in the listener costs one request', async (t) => {
  const lines = reports(t)
  function listener(req, res) {
    if (req.url === '/throw') throw new Error('thrown')
    return req.url === '/reject'
      ? sleep(1).then(() => Promise.reject(new Error('rejected')))
      : hello(req, res)
  }
  const get = await start(t, r.createServer(listener))
  t.deepEqual(
    [(await get('/throw')).status, (await get('/reject')).status, (await get('/')).status],
    [500, 500, 200],
  )
  t.regex(lines.join(), /thrown[^]*rejected/)
})

test('the log is whole once the server has closed', async (t) => {
  const lines = []
  const app = r
    .rackline()
    .use(r.accessLog({ format: '$request $status', logger: (line) => lines.push(line) }))
  const get = await start(t, r.createServer({ app }, hello))
  await get('/a')
  await once(get.server.close(), 'close')
  t.regex(lines.join(), /^GET \/a HTTP\/1.1 200/)
})

test('mistakes in set-up throw no later than listen', async (t) => {
  const code = 'RACKLINE_BAD_OPTION'
  t.throws(() => r.createServer({ app: hello }), { code, message: /app/ })
  t.throws(() => r.createServer({ trustProxies: [] }), { message: /trustProxies/ })
  t.throws(() => r.createServer({}, 'listener'), { code })
  t.throws(() => r.createServer({ timeouts: { idle: -1 } }).listen(0), {
    code,
    message: /timeouts\.idle/,
  })
  t.throws(() => r.createServer({ trustProxy: ['nonsense'] }).listen(0), { message: /nonsense/ })
  t.throws(() => r.createServer({ tls: { cert: 'x', key: TLS.key } }).listen(0), {
    message: /cert/,
  })
  const app = r.rackline().mount('/a', r.fromFile('missing.js'))
  const [error] = await once(r.createServer({ app }).listen(0, '127.0.0.1'), 'error')
  t.regex(error.message, /missing\.js/)
})

test('node:http is loaded only when createServer is called', async (t) => {
  const source = `const has = () => process.moduleLoadList.includes('NativeModule http')
    const server = await r.rackline().listen({ port: 0 })
    console.log(has(), (r.createServer(), has()))
    await server.close()`
  t.is((await script(t, source).ended).out, 'false true\n')
})
