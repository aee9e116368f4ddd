import { once } from 'node:events'
import { IncomingMessage, ServerResponse } from 'node:http'

import test from 'ava'
import express from 'express'
import * as r from 'rackline'
import { WebSocket, WebSocketServer } from 'ws'

import { connect, open, reports, script, serve, settled, TLS, until } from './helpers/index.ts'

const mounted = (t, listener, options) => serve(t, r.rackline().run(r.fromNode(listener)), options)

test('the listener sees a URL relative to the mount, and only the path that the guards saw', async (t) => {
  const shop = express().use((req, res) =>
    res.json([req.url, req.originalUrl, req.baseUrl, req.rackline.state.who]),
  )
  const app = r.rackline().use((req, next) => ((req.state.who = 'ada'), next()))
  const get = await serve(t, app.mount('/shop', r.fromNode(shop)))
  t.deepEqual((await get('/shop')).json, ['/', '/shop', '/shop', 'ada'])
  t.deepEqual((await get('/x/../shop/a/%2e%2e/b?c=1')).json, [
    '/b?c=1',
    '/shop/b?c=1',
    '/shop',
    'ada',
  ])
})

test('the objects are real, and the socket is believable', async (t) => {
  const listener = (req, res) => {
    const { remoteAddress, remotePort, localAddress, localPort, encrypted } = req.socket
      .setNoDelay()
      .setKeepAlive()
    const isReal = req instanceof IncomingMessage && res instanceof ServerResponse
    res.end(
      JSON.stringify([
        isReal,
        remoteAddress,
        remotePort > 0,
        localAddress,
        localPort,
        encrypted,
        req.httpVersion,
      ]),
    )
  }
  const get = await mounted(t, listener, { tls: TLS })
  t.deepEqual((await get.h2('/')).json, [
    true,
    '127.0.0.1',
    true,
    '127.0.0.1',
    get.port,
    true,
    '2.0',
  ])
})

test('a body that middleware has read is still there, and maxBody holds', async (t) => {
  const echo = r.fromNode(async (req, res) => res.end(Buffer.concat(await req.toArray())))
  const app = r
    .rackline()
    .use(r.maxBody(5))
    .post('/read', async (req, next) => (await req.text(), next()), echo)
    .run(echo)
  const post = await serve(t, app)
  t.is((await post('/read', { body: 'abc' })).text, 'abc')
  t.is((await post('/', { body: ['abc', 'def'] })).status, 413)
})

test('a paused client stalls the writer, and its leaving closes the response', async (t) => {
  let [written, closed] = [0, false]
  const get = await mounted(t, (_, res) => {
    const pump = () => {
      while ((written++, res.write(Buffer.alloc(65_536))));
    }
    res.on('drain', pump).on('close', () => (closed = true))
    pump()
  })
  const [response] = await once(open(get.url, '/').end(), 'response')
  const stalled = await settled(() => written)
  t.true(stalled < 500)
  response.resume()
  await until(() => written > stalled + 100)
  response.destroy()
  await until(() => closed)
})

test('a paused listener stalls the upload', async (t) => {
  const get = await mounted(t, (req) => req.once('data', () => req.pause()))
  const request = open(get.url, '/', { method: 'POST' }).on('error', () => {})
  let written = 0
  const pump = () => {
    while ((written++, request.write(Buffer.alloc(65_536))));
  }
  request.on('drain', pump)
  pump()
  t.true((await settled(() => written)) < 500)
  request.destroy()
})

test('flushHeaders sends the head at once, and 100-continue is answered when the app reads', async (t) => {
  let end
  const get = await mounted(t, (req, res) =>
    req.method === 'GET' ? (res.flushHeaders(), (end = () => res.end('late'))) : req.pipe(res),
  )
  const [response] = await once(open(get.url, '/').end(), 'response')
  end()
  t.is(String(await response.toArray()), 'late')
  const request = open(get.url, '/', { method: 'POST', headers: { expect: '100-continue' } })
  await once(request, 'continue')
  t.is(String(await (await once(request.end('body'), 'response'))[0].toArray()), 'body')
})

test.serial('a throw is a 500, and hanging up or timing out breaks the connection', async (t) => {
  const reported = reports(t)
  const faults = {
    '/throw': () => {
      throw new Error('thrown')
    },
    '/reject': () => Promise.reject(new Error('rejected')),
    '/destroy': (res) => res.destroy(),
    '/midway': (res) => res.write('a', () => res.destroy(new Error('on purpose'))),
    '/timeout': (res) => res.setTimeout(10),
  }
  const get = await mounted(t, (req, res) => faults[req.url](res))
  for (const path of ['/throw', '/reject']) t.is((await get(path)).status, 500)
  for (const path of ['/destroy', '/midway', '/timeout']) await t.throwsAsync(get(path))
  t.regex(reported.join(), /thrown[^]*rejected/)
  t.is(reported.length, 2)
})

async function echoServer(t, options) {
  const [lines, sockets] = [[], new WebSocketServer({ noServer: true })]
  const upgrade = (req, socket, head) =>
    sockets.handleUpgrade(req, socket, head, (ws) =>
      ws.on('message', (data) => ws.send(data)).send(req.url),
    )
  const app = r
    .rackline()
    .use(r.accessLog({ format: '$status', logger: (line) => lines.push(line) }))
  app.use(
    (req, next) => (req.query.has('key') ? next() : r.text('no', { status: 401 })),
    r.requestId(),
  )
  app.mount(
    '/live',
    r.fromNode((_, res) => res.end('plain'), { upgrade }),
  )
  return Object.assign(await serve(t, app, options), { lines, sockets })
}

for (const tls of [undefined, TLS]) {
  test(`the ws package works under a mount${tls ? ', with TLS' : ''}`, async (t) => {
    const get = await echoServer(t, { tls, timeouts: { idle: 20, head: 1000 } })
    const ws = new WebSocket(`${get.url.replace('http', 'ws')}/live/room?key`, {
      ca: TLS.cert,
      servername: 'localhost',
    })
    t.is(String((await once(ws, 'message'))[0]), '/room?key')
    t.is((await get('/live?key')).text, 'plain')
    await settled(() => get.lines.length)
    const big = Buffer.alloc(3_000_000, 'abc')
    ws.send(big)
    t.true(big.equals((await once(ws, 'message'))[0]))
    ws.close(1000)
    t.is((await once(ws, 'close'))[0], 1000)
    await until(() => get.lines.length === 2 && get.sockets.clients.size === 0)
    t.deepEqual(get.lines, ['200', '101'])
  })
}

test('an upgrade meets the guards, can be refused, and hears of a client that vanishes', async (t) => {
  const get = await echoServer(t)
  const url = `${get.url.replace('http', 'ws')}/live`
  t.regex((await once(new WebSocket(url), 'error'))[0].message, /401/)
  t.like(await get('/live?key', { headers: { connection: 'upgrade', upgrade: 'websocket' } }), {
    status: 400,
    text: 'Missing or invalid Sec-WebSocket-Key header',
  })
  const ws = new WebSocket(`${url}?key`)
  await once(ws, 'message')
  ws.terminate()
  await until(() => get.sockets.clients.size === 0)
})

test('bytes that came with the head of an upgrade are not lost, and close() ends a tunnel', async (t) => {
  const upgrade = (_, socket) => (
    socket.write('HTTP/1.1 101 Switching\r\nUpgrade: echo\r\nConnection: Upgrade\r\n\r\n'),
    socket.pipe(socket)
  )
  const get = await serve(t, r.rackline().run(r.fromNode(() => {}, { upgrade })))
  const socket = connect(get.port)
  socket.write('GET / HTTP/1.1\r\nhost: a\r\nconnection: Upgrade\r\nupgrade: echo\r\n\r\nearly')
  await until(() => socket.text.endsWith('\r\n\r\nearly'))
  await get.close({ timeout: 10 })
  t.regex(await socket.ended, /^HTTP\/1.1 101 Switching\r\n/)
})

test('an upgrade can be refused by ending or destroying the socket, which then closes', async (t) => {
  let closed = 0
  const upgrade = (req, socket) => {
    socket.on('close', () => closed++).write('HTTP/1.1 403 Forbidden\r\nContent-Length: 2\r\n\r\n')
    socket.write('no')
    socket[req.url.slice(1)]()
  }
  const get = await serve(t, r.rackline().run(r.fromNode(() => {}, { upgrade })))
  for (const path of ['/end', '/destroy'])
    t.like(await get(path, { headers: { connection: 'upgrade', upgrade: 'a' } }), {
      status: 403,
      text: 'no',
    })
  await until(() => closed === 2)
})

test('an offer of h2c or TLS is a plain request, even where there is an upgrade function', async (t) => {
  const upgrade = (_, socket) => socket.end('HTTP/1.1 400 Bad Request\r\ncontent-length: 0\r\n\r\n')
  const get = await serve(t, r.rackline().run(r.fromNode((req, res) => req.pipe(res), { upgrade })))
  const ask = (offer) =>
    get('/', { body: 'sent', headers: { connection: 'Upgrade', upgrade: offer } })
  for (const offer of ['h2c', 'TLS/1.2']) t.like(await ask(offer), { status: 200, text: 'sent' })
  t.is((await ask('h2c, websocket')).status, 400)
})

test("a node:http app's header values go out as the bytes that it set", async (t) => {
  const name = 'Content-Disposition'
  for (const value of [
    'attachment; filename="résumé.pdf"',
    Buffer.from('inline; filename=voilà').toString('latin1'),
  ]) {
    for (const listener of [
      (_, res) => res.setHeader(name, value).end(Buffer.from('a')),
      (_, res) => res.setHeader(name, [value]).end('a'),
      (_, res) => res.writeHead(200, { [name]: value }).end('a'),
      (_, res) => res.writeHead(200, [name, value]).end('a'),
    ]) {
      t.is((await r.rackline().run(r.fromNode(listener)).request('/')).headers.get(name), value)
    }
  }
})

test('a timeout that was set keeps no finished request in memory', async (t) => {
  const source = `
    const held = []
    const app = r.rackline().run(r.fromNode((req, res) => {
      held.push(new WeakRef(req))
      req.setTimeout(1e6)
      res.end('ok')
      req.socket.setTimeout(1e6)
    }))
    for (let count = 0; count < 50; count++) await app.request('/')
    for (let round = 0; round < 5; round++) await new Promise((done) => setTimeout(done, 5)).then(() => gc())
    console.log(held.filter((ref) => ref.deref()).length < 5)`
  t.is((await script(t, source, { env: { NODE_OPTIONS: '--expose-gc' } }).ended).out, 'true\n')
})
