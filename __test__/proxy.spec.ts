import { spawn, spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import net from 'node:net'
import { join } from 'node:path'
import { text as readText } from 'node:stream/consumers'

import test from 'ava'
import * as r from 'rackline'
import { WebSocketServer } from 'ws'

import { GET, start } from './helpers/http-server.ts'
import {
  connect,
  fixture,
  folder,
  freePort,
  isWindows,
  node,
  onNode,
  open,
  ROOT,
  serve,
  settled,
  setupError,
  TLS,
  until,
} from './helpers/index.ts'
import { client, handshake } from './helpers/websocket.ts'

async function mirror(req, res) {
  const { method, url, headers, socket } = req
  res.end(
    JSON.stringify({
      method,
      url,
      headers,
      port: socket.remotePort,
      body: await readText(req).catch(() => {}),
    }),
  )
}

const through = (t, upstreams, options, listen) =>
  serve(t, r.rackline().run(r.proxy(upstreams, options)), listen)

/** An upstream that writes its own bytes. `answer` is called for each piece of input. */
async function rawUpstream(t, answer) {
  const server = net.createServer((socket) =>
    socket.on('error', () => {}).on('data', (data) => answer(socket, `${data}`)),
  )
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  return `http://127.0.0.1:${server.address().port}`
}

test('the upstream gets its own path, then the one that the guards saw, over a pooled connection', async (t) => {
  const upstream = (await onNode(t, mirror)).replace('127.0.0.1', 'localhost')
  const app = r
    .rackline()
    .location('/api/admin', (admin) => admin.use(r.bearerAuth({ tokens: ['a'] })))
    .mount('/api', r.proxy(`${upstream}/v1/`))
  const get = await serve(t, app)
  const urls = {
    '/api': '/v1/',
    '/api/a%2Fb?x=%2f&y="+"': '/v1/a%2Fb?x=%2f&y="+"',
    '/api/admin/../b/%2e%2e/c?': '/v1/c?',
    '/api/%C3%A9/': '/v1/%C3%A9/',
  }
  const ports = new Set()
  for (const [sent, url] of Object.entries(urls)) {
    const { json } = await get(sent)
    t.is(json.url, url)
    ports.add(json.port)
  }
  t.deepEqual(
    [ports.size, (await get('/api/x/../admin/a')).status, (await get('/api/../a')).status],
    [1, 401, 404],
  )
})

test("hop-by-hop headers go, and a client's X-Forwarded-* count only from a trusted proxy", async (t) => {
  const upstream = await onNode(t, (req, res) =>
    mirror(
      req,
      res
        .setHeader('connection', 'x-hop')
        .setHeader('x-hop', '1')
        .setHeader('set-cookie', ['a=1', 'b=2']),
    ),
  )
  const claimed = {
    'x-forwarded-for': '192.0.2.1',
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'b.test',
    forwarded: 'for=a',
  }
  const headers = {
    ...claimed,
    host: 'a.test',
    x_forwarded_for: '1',
    x_user: 'eve',
    connection: 'close, x-own, x-user, x-js',
    'x-own': '1',
    te: 'trailers',
    upgrade: 'h2c',
  }
  const app = r
    .rackline()
    .use(r.requestHeaders({ set: { 'x-user': 'ada' } }), (_, next) =>
      next({ headers: { 'x-js': '1' } }),
    )
    .run(r.proxy(upstream))
  const reply = await (await serve(t, app))('/', { headers })
  const forwarded = (...values) => ({
    'x-forwarded-for': values[0],
    'x-forwarded-proto': values[1],
    'x-forwarded-host': values[2],
  })
  t.deepEqual(reply.json.headers, {
    host: 'a.test',
    'x-user': 'ada',
    'x-js': '1',
    ...forwarded('127.0.0.1', 'http', 'a.test'),
  })
  t.deepEqual([reply.headers['x-hop'], reply.headers['set-cookie']], [undefined, ['a=1', 'b=2']])
  const trusting = await through(
    t,
    upstream,
    { preserveHost: false },
    { trustProxy: ['127.0.0.1'] },
  )
  t.like((await trusting('/', { headers })).json.headers, {
    host: new URL(upstream).host,
    ...forwarded('192.0.2.1, 127.0.0.1', 'https', 'b.test'),
  })
  t.is(
    (await trusting.h2('/', { headers: { cookie: ['a=1', 'b=2'] } })).json.headers.cookie,
    'a=1; b=2',
  )
})

test('bodies pass whole, whatever has stood before the proxy', async (t) => {
  const proxy = r.proxy(await onNode(t, mirror))
  const before = {
    none: [],
    js: [async (_, next) => next()],
    parsed: [r.bodyParser()],
    hook: [r.bearerAuth({ verify: () => true })],
    called: [(req) => proxy(req)],
  }
  const app = Object.entries(before).reduce(
    (app, [name, stack]) => app.all(`/${name}`, ...stack, proxy),
    r.rackline(),
  )
  const get = await serve(t, app.post('/small', r.maxBody(10), proxy))
  const headers = { authorization: 'Bearer a', 'content-type': 'text/plain' }
  const large = randomBytes(300_000).toString('hex')
  for (const name of Object.keys(before)) {
    for (const body of ['é', large, ['a', large]]) {
      for (const [ask, method] of [
        [get, 'POST'],
        [get.h2, 'PUT'],
      ])
        t.true(
          (await ask(`/${name}`, { method, headers, body })).json.body === [body].flat().join(''),
          name,
        )
    }
  }
  t.is((await get('/small', { body: ['x'.repeat(11)] })).status, 413)
})

test('a body with a transfer coding other than chunked is refused, and not passed on as plain', async (t) => {
  const get = await through(t, await onNode(t, mirror))
  for (const [codings, status] of Object.entries({ Chunked: 200, 'gzip, chunked': 400 }))
    t.is(
      (await get('/', { headers: { 'transfer-encoding': codings }, body: ['a'] })).status,
      status,
      codings,
    )
})

test('redirects, codings, X-Sendfile and replies with no body are passed on as they are', async (t) => {
  const sent = {
    location: '/b',
    'content-encoding': 'gzip',
    'x-sendfile': '__test__/proxy.spec.ts',
  }
  const proxy = r.proxy(
    await onNode(t, (req, res) =>
      res.writeHead(+req.url.slice(-3), { ...sent, 'content-length': 4 }).end('body'),
    ),
  )
  const get = await serve(
    t,
    r
      .rackline()
      .mount('/called', (req) => proxy(req))
      .use((_, next) => next())
      .run(proxy, { sendfile: true }),
  )
  for (const path of ['/302', '/called/200'])
    t.like(await get(path), { text: 'body', headers: sent })
  t.like(await get('/200', { method: 'HEAD' }), { text: '', headers: { 'content-length': '4' } })
  for (const status of [204, 304]) t.like(await get(`/${status}`), { status, text: '' })
})

test('the upstream decides on 100 Continue, and may refuse an upload early', async (t) => {
  const refuse = (req, res) =>
    req.url === '/no' ? res.writeHead(413, { connection: 'close' }).end('no') : mirror(req, res)
  const server = http
    .createServer(refuse)
    .on('checkContinue', (req, res) => (req.url === '/no' || res.writeContinue(), refuse(req, res)))
  const get = await through(t, (await start(t, server)).url)
  const [no, yes] = ['/no', '/yes'].map((path) => {
    const socket = connect(get.port)
    socket.write(
      `POST ${path} HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 2\r\n\r\n`,
    )
    return socket
  })
  t.regex(await until(() => no.text), /^HTTP\/1.1 413/)
  t.regex(await until(() => yes.text), /^HTTP\/1.1 100/)
  yes.write('up')
  await until(() => yes.text.includes('"body":"up"'))
  t.like(await get('/no', { body: Buffer.alloc(20e6) }), { status: 413, text: 'no' })
})

test('a stream has backpressure, breaks with its upstream, and is cancelled with its client', async (t) => {
  const [responses, closed] = [{}, []]
  let written = 0
  const upstream = await onNode(t, (req, res) => {
    responses[req.url] = res.on('close', () => closed.push(req.url))
    const more = () => ++written < 1000 && res.write(Buffer.alloc(1e6), (error) => error || more())
    if (req.url === '/large') more()
    if (req.url === '/dies') res.write('part', () => res.destroy())
  })
  const get = await through(t, upstream)
  await t.throwsAsync(get('/dies'))
  const sockets = ['/large', '/silent'].map((path) =>
    ((socket) => (socket.write(GET(path)), socket))(connect(get.port).pause()),
  )
  t.true((await settled(() => written)) < 100)
  await until(() => responses['/silent'])
  for (const socket of sockets) socket.destroy()
  await until(() => closed.length === 3)
})

test('a malformed reply is 502, a silent upstream 504, and each framing is read', async (t) => {
  const OK = 'HTTP/1.1 200 OK\r\n'
  const rows = [
    ['HTTP/1.0 200 OK\r\n\r\nab', 200],
    [
      `HTTP/1.1 103 Early Hints\r\n\r\n${OK}content-length: 2\r\ncontent-length: 2\r\n\r\nab${OK}content-length: 1\r\n\r\nX`,
      200,
    ],
    [`${OK}transfer-encoding: Chunked\r\n\r\n1;a=b\r\na\r\n1\r\nb\r\n0\r\nx: y\r\n\r\n`, 200],
    [`${OK}content-length: 2\r\ncontent-length: 3\r\n\r\nabc`, 502],
    [`${OK}content-length: 2\r\ntransfer-encoding: chunked\r\n\r\n0\r\n\r\n`, 502],
    [`${OK}x: ${'x'.repeat(70_000)}\r\n\r\n`, 502],
    ['HTTP/1.1 101 Switching Protocols\r\nupgrade: websocket\r\n\r\n', 502],
    ['SSH-2.0\r\n', 502],
  ]
  const upstream = await rawUpstream(
    t,
    (socket, text) => rows[text[5]] && socket.end(rows[text[5]][0]),
  )
  const get = await through(t, upstream)
  for (const [at, [, status]] of rows.entries())
    t.like(await get(`/${at}`), { status, text: status === 200 ? 'ab' : 'Bad Gateway' }, `${at}`)
  t.is((await (await through(t, upstream, { timeouts: { head: 50 } }))('/silent')).status, 504)
})

test('a pooled connection that has just been closed causes no 502, and a POST is never sent twice', async (t) => {
  const [seen, used, sockets] = [[], new WeakSet(), new Set()]
  const upstream = await onNode(t, (req, res) => {
    const { method, url, socket } = req
    seen.push(`${method} ${url}`)
    if (url === '/drop' && used.has(socket)) return socket.destroy()
    sockets.add(socket)
    used.add(socket)
    // A connection whose reply comes before all of the body has gone is not pooled.
    req.resume().on('end', () => res.end())
  })
  const closeAll = (_, next) => (sockets.forEach((socket) => socket.destroy()), next())
  const get = await serve(
    t,
    r
      .rackline()
      .use(r.when('/closed', closeAll))
      .run(r.proxy(upstream, { retries: 3 })),
  )
  const statuses = []
  for (const line of ['GET /', 'POST /closed', 'GET /drop', 'PUT /drop', 'POST /drop']) {
    const [method, path] = line.split(' ')
    statuses.push((await get(path, { method, body: method === 'GET' ? undefined : 'a' })).status)
  }
  t.deepEqual(statuses, [200, 200, 200, 200, 502])
  t.deepEqual(seen, [
    'GET /',
    'POST /closed',
    'GET /drop',
    'GET /drop',
    'PUT /drop',
    'PUT /drop',
    'POST /drop',
  ])
})

test('stopping one of two upstreams fails no request, and it gets traffic again; logs show each try', async (t) => {
  const servers = await Promise.all(
    ['a', 'b'].map((name) =>
      start(
        t,
        http.createServer((_, res) => res.end(name)),
      ),
    ),
  )
  const lines = []
  const log = r.accessLog({
    format: '$upstream_addr|$upstream_status|$upstream_response_time',
    logger: (line) => lines.push(line),
  })
  const get = await serve(
    t,
    r
      .rackline()
      .use(log)
      .run(r.proxy(servers.map(({ url }) => url))),
  )
  const [answers, agent] = [[], new http.Agent({ keepAlive: true })]
  let isRunning = true
  const lanes = Array.from({ length: 4 }, async () => {
    while (isRunning) answers.push((await get('/', { agent })).text)
  })
  await until(() => answers.includes('a') && answers.includes('b'))
  await once(
    ((server) => (server.close().closeAllConnections(), server))(servers[0].server),
    'close',
  )
  const line = await until(() => lines.find((line) => line.includes(',')))
  t.regex(
    line,
    new RegExp(
      `^127.0.0.1:${servers[0].port}, 127.0.0.1:${servers[1].port}\\|502, 200\\|\\d+\\.\\d{3}, \\d+\\.\\d{3}`,
    ),
  )
  const since = answers.length + lanes.length
  servers[0].server.listen(servers[0].port, '127.0.0.1')
  await until(() => answers.includes('a', since))
  isRunning = false
  await Promise.all(lanes)
  t.deepEqual([...new Set(answers)].sort(), ['a', 'b'])
  const down = `http://127.0.0.1:${await freePort()}`
  t.is((await (await through(t, [down, servers[1].url]))('/', { body: 'x' })).text, 'b')
  t.is((await (await through(t, [down, servers[1].url], { retries: 0 }))('/')).status, 502)
})

test('an upstream that has refused a connection gets its share again, also while an older one is open', async (t) => {
  const reply = 'HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\na'
  let held
  const server = net.createServer((socket) =>
    socket.on('error', () => {}).on('data', () => (held ? socket.write(reply) : (held = socket))),
  )
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => (server.close(), held.destroy()))
  const { port } = server.address()
  const get = await through(t, [
    `http://127.0.0.1:${port}`,
    await onNode(t, (_, res) => res.end('b')),
  ])
  const pair = async () => [(await get('/')).text, (await get('/')).text].sort().join('')
  const holding = get('/')
  await until(() => held)
  server.close()
  t.is(await pair(), 'bb')
  await once(server.listen(port, '127.0.0.1'), 'listening')
  held.write(reply)
  await holding
  await until(async () => (await pair()) === 'ab')
  t.is(await pair(), 'ab')
})

test("a cache keeps no reply that names a file, or that a client's body or Connection header has shaped", async (t) => {
  const upstream = await onNode(t, async (req, res) => {
    if (req.url === '/file') res.setHeader('x-sendfile', '__test__/proxy.spec.ts')
    res
      .setHeader('vary', 'accept-language')
      .end(`${req.headers['accept-language']} ${await readText(req)}`)
  })
  const get = await serve(
    t,
    r
      .rackline()
      .use(r.errorHandler(), r.cache({ seconds: 60 }))
      .run(r.proxy(upstream)),
  )
  const headers = { 'accept-language': 'de' }
  await get('/file', { headers })
  await get('/named', { headers: { ...headers, connection: 'close, accept-language' } })
  await get.h2('/body', { method: 'GET', headers, body: 'chosen' })
  for (const path of ['/file', '/named', '/body'])
    t.is((await get(path, { headers })).text, 'de ', path)
})

test('a connection that NTLM or Negotiate has logged in serves no other request', async (t) => {
  const upstream = await onNode(t, ({ socket, headers }, res) =>
    res.end((socket.user ??= headers.authorization)),
  )
  const get = await through(t, upstream)
  for (const authorization of ['NTLM ada', 'Negotiate ada'])
    t.deepEqual(
      [(await get('/', { headers: { authorization } })).text, (await get('/')).text],
      [authorization, ''],
    )
})

test('an upload goes on after an early success', async (t) => {
  let received
  const upstream = await rawUpstream(t, (socket, text) => {
    if (received === undefined) socket.write('HTTP/1.1 202 Accepted\r\ncontent-length: 0\r\n\r\n')
    received = (received ?? '') + text
  })
  const socket = connect((await through(t, upstream)).port)
  socket.write('POST //a//b HTTP/1.1\r\nhost: a\r\ncontent-length: 4\r\n\r\nab')
  t.regex(await until(() => socket.text), /^HTTP\/1.1 202/)
  socket.write('cd')
  t.regex(await until(() => received.endsWith('abcd') && received), /^POST \/a\/\/b /)
})

test("a WebSocket's messages reach the upstream while its client isn't reading", async (t) => {
  const [server, received] = [http.createServer(), []]
  let own
  new WebSocketServer({ server }).on(
    'connection',
    (ws) => (own = ws.on('message', (data) => received.push(`${data}`))),
  )
  const ws = await client(t, (await through(t, (await start(t, server)).url)).url)
  ws.pause()
  own.send(Buffer.alloc(40e6))
  await settled(() => own.bufferedAmount)
  ws.send('up')
  t.deepEqual(await until(() => received[0] && received), ['up'])
})

test('least-busy avoids the upstream that has a request running', async (t) => {
  let held
  const urls = await Promise.all(
    ['a', 'b'].map((name) =>
      onNode(t, (req, res) => (req.url === '/hold' ? (held = res) : res.end(name))),
    ),
  )
  const get = await through(t, urls, { balance: 'least-busy' })
  const holding = get('/hold')
  await until(() => held)
  for (const _ of [1, 2, 3]) t.is((await get('/')).text, 'b')
  held.end()
  await holding
})

test('WebSockets and event streams pass through, and a refused upgrade is no tunnel', async (t) => {
  const server = http.createServer((_, res) =>
    res.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: a\n\n'),
  )
  const sockets = new WebSocketServer({ noServer: true })
  const smuggled = []
  server.on('upgrade', (req, socket, head) => {
    if (req.url !== '/no')
      return sockets.handleUpgrade(req, socket, head, (ws) =>
        ws.on('message', (data) => ws.send(data)),
      )
    socket
      .on('data', (data) => smuggled.push(data))
      .write('HTTP/1.1 403 Forbidden\r\ncontent-length: 0\r\n\r\n')
    t.teardown(() => socket.destroy())
  })
  const app = r
    .rackline()
    .get('/admin', () => r.text('guarded', { status: 401 }))
    .use(r.when('/js', async (_, next) => next()))
  const get = await serve(t, app.run(r.proxy((await start(t, server)).url)))
  for (const path of ['/', '/js']) {
    const [ws, bytes] = [await client(t, get.url + path), randomBytes(500_000)]
    ws.send(bytes)
    t.deepEqual(await ws.count(1), [bytes])
    ws.close(4000)
    t.is((await ws.closed)[0], 4000)
  }
  const [events] = await once(open(get.url, '/').end(), 'response')
  t.is(`${await once(events, 'data')}`, 'data: a\n\n')
  t.regex(
    await get.raw(handshake('/no') + GET('/admin', 'connection: close\r\n')),
    /^HTTP\/1.1 403[^]*401[^]*guarded$/,
  )
  await Promise.all([get.close({ timeout: 1000 }), once(events, 'end')])
  t.deepEqual(smuggled, [])
})

test("an upstream's certificate is verified, by its issuer and its name", async (t) => {
  const pair = (name) => ({
    cert: readFileSync(fixture(`${name}-test-cert.pem`)),
    key: readFileSync(fixture(`${name}-test-key.pem`)),
  })
  const status = async (own, host, ca) => {
    const { port } = await start(t, https.createServer(own, mirror))
    return (
      await (
        await through(t, `https://${host}:${port}`, { ca })
      )('/', { body: 'x'.repeat(200_000) })
    ).status
  }
  const [exact, wildcard] = [pair('exact'), pair('wildcard')]
  t.deepEqual(
    [await status(TLS, 'localhost', TLS.cert), await status(exact, '127.0.0.1', exact.cert)],
    [200, 200],
  )
  for (const args of [
    [exact, '127.0.0.1'],
    [exact, '127.0.0.1', wildcard.cert],
    [wildcard, '127.0.0.1', wildcard.cert],
  ])
    t.is(await status(...args), 502)
})

const hasNginx = !isWindows && spawnSync('nginx', ['-v']).status === 0

;(hasNginx ? test : test.skip)('nginx on a Unix socket is an upstream', async (t) => {
  const cwd = folder(t, { 'site/a.txt': 'a'.repeat(300_000) })
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((name) => `${name}_temp_path tmp;`)
    .join(' ')
  const config = `daemon off; master_process off; pid pid; events {} http { ${paths} access_log off; client_max_body_size 1k;
    server { listen unix:${cwd}/socket; root .; gzip on; gzip_types text/plain; location /echo { return 200 $request_uri; } } }`
  const nginx = spawn('nginx', [
    '-p',
    cwd,
    '-e',
    'errors',
    '-c',
    join(folder(t, { config }), 'config'),
  ])
  t.teardown(() => (nginx.kill(), once(nginx, 'exit')))
  const app = r
    .rackline()
    .mount('/files', r.proxy(`unix:${cwd}/socket:/site`))
    .run(r.proxy(`unix:${cwd}/socket`))
  const get = await serve(t, app)
  await until(async () => (await get('/echo')).status === 200)
  t.is((await get('/echo/a%2Fb?c=%20')).text, '/echo/a%2Fb?c=%20')
  const { text, headers } = await get('/files/a.txt')
  t.deepEqual([text.length, await (await fetch(`${get.url}/files/a.txt`)).text()], [300_000, text])
  t.is((await get('/files/a.txt', { headers: { 'if-none-match': headers.etag } })).status, 304)
  t.is((await get('/files/a.txt', { method: 'HEAD' })).headers['content-length'], '300000')
  t.is((await get('/files/a.txt', { body: Buffer.alloc(5e6) })).status, 413)
})

test('mistakes in set-up are named, and the command shows a proxy', async (t) => {
  const rows = [
    [[], /no upstream/],
    ['localhost:3000', /http:\/\//],
    ['http://a:b@c', /^(?!.*a:b).*user/],
    ['http://a?b', /query/],
    ['http://a:99999', /99999/],
    [undefined, /URL/],
  ]
  for (const [upstreams, message] of rows)
    await setupError(t, () => r.rackline().run(r.proxy(upstreams)), 'RACKLINE_BAD_OPTION', message)
  await setupError(
    t,
    () => r.proxy('http://127.0.0.1:1', { retries: 256 }),
    'RACKLINE_BAD_OPTION',
    /0 to 255/,
  )
  const config = `import * as r from 'rackline'\nexport default r.rackline().mount('/api', r.proxy('http://127.0.0.1:1'))`
  const cwd = folder(t, { 'rackline.config.mjs': config }, join(ROOT, '__test__'))
  for (const args of [['routes'], ['explain', '/api/a']])
    t.regex(
      (await node(t, [join(ROOT, 'bin/rackline.js'), ...args], { cwd }).ended).out,
      /proxy\(http:\/\/127.0.0.1:1\)/,
    )
})
