// Each app gets one table of requests on node:http and under Rackline, and the answers must agree.

import { createReadStream } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'

import test from 'ava'
import compression from 'compression'
import connect from 'connect'
import express5 from 'express'
import session from 'express-session'
import express4 from 'express4'
import fastify from 'fastify'
import Koa from 'koa'
import morgan from 'morgan'
import multer from 'multer'
import { fromNode, rackline } from 'rackline'

import { folder, onNode, send, serve, until } from './helpers/index.ts'

const BIG = 'abcdefghij'.repeat(100_000)
const JSON_TYPE = { 'content-type': 'application/json' }
const UPLOAD = {
  headers: { 'content-type': 'multipart/form-data; boundary=b' },
  body: `--b\r\ncontent-disposition: form-data; name="f"; filename="a.txt"\r\n\r\n${BIG}\r\n--b--\r\n`,
}

/**
 * The date and the connection's own headers are the server's; HTTP/2 has no reason, and no chunks.
 */
function comparable({ status, reason, headers, bytes }, isHttp2) {
  const own = /^(date|connection|keep-alive|:status)$/
  const isFraming = (name, value) =>
    name === 'transfer-encoding' || (name === 'content-length' && value === '0')
  const kept = Object.entries(headers).filter(
    ([name, value]) => !own.test(name) && !(isHttp2 && isFraming(name, value)),
  )
  return {
    status,
    reason: isHttp2 || reason,
    headers: Object.fromEntries(kept),
    body: bytes.toString('latin1'),
  }
}

async function agree(t, listener, requests) {
  const ours = await serve(
    t,
    rackline()
      .use((_, next) => next())
      .run(fromNode(listener)),
  )
  const theirs = await onNode(t, listener)
  for (const [path, init] of requests) {
    // Rackline goes first, so the app is also shown to work on node:http afterwards.
    const [http1, http2, expected] = [
      await ours(path, init),
      await ours.h2(path, init),
      await send(theirs, path, init),
    ]
    t.deepEqual(comparable(http1), comparable(expected), path)
    t.deepEqual(comparable(http2, true), comparable(expected, true), `${path} over HTTP/2`)
  }
}

for (const [name, express] of Object.entries({ 'Express 4': express4, 'Express 5': express5 })) {
  test(`${name} and its middleware`, async (t) => {
    const root = folder(t, { 'a.txt': 'hello, file', 'big.txt': BIG, 'sub/index.html': '<p>' })
    const lines = []
    const app = express().set('env', 'test')
    app.use(
      morgan(':method :url :status :res[content-length] :remote-addr', {
        stream: { write: (line) => lines.push(line) },
      }),
    )
    app.use('/static', express.static(root))
    app.get('/users/:id', (req, res) =>
      res.json([req.params, req.query, req.ip, req.protocol, req.hostname, req.originalUrl]),
    )
    app.post('/json', express.json({ limit: '2mb' }), (req, res) => res.status(201).json(req.body))
    app.post('/small', express.json({ limit: 10 }), (_, res) => res.end())
    app.post('/form', express.urlencoded({ extended: true }), (req, res) => res.send(req.body))
    app.post('/upload', multer().single('f'), (req, res) =>
      res.json([req.file.originalname, req.file.size]),
    )
    app.get('/file', (_, res) => res.sendFile(join(root, 'big.txt')))
    app.get('/download', (_, res) => res.download(join(root, 'a.txt'), 'é.txt'))
    app.get('/cookies', (_, res) =>
      res
        .cookie('a', 1, { expires: new Date(0) })
        .cookie('b', 2)
        .redirect(303, '/next'),
    )
    app.get('/zip', compression(), (_, res) => res.send(BIG))
    app.get('/empty', (_, res) => res.status(204).send('dropped'))
    app.get('/throw', () => {
      throw Object.assign(new Error('no'), { status: 409, stack: 'no' })
    })
    app.get(
      '/session',
      session({ secret: 's', genid: () => 'id', resave: false, saveUninitialized: true }),
      (req, res) => res.send(req.sessionID),
    )
    await agree(t, app, [
      ['/users/a%20b?x=1&x=2'],
      ['/users/7', { method: 'HEAD' }],
      ['/users/7', { method: 'OPTIONS' }],
      ['/users/7', { headers: { 'if-none-match': '*' } }],
      ['/json', { headers: JSON_TYPE, body: '{"é":1}' }],
      ['/json', { headers: JSON_TYPE, body: ['{"a":', `"${BIG}"}`] }],
      ['/json', { headers: { ...JSON_TYPE, 'content-encoding': 'gzip' }, body: gzipSync('[1]') }],
      [
        '/form',
        { headers: { 'content-type': 'application/x-www-form-urlencoded' }, body: 'a[b]=1' },
      ],
      ['/upload', UPLOAD],
      ['/static/a.txt'],
      ['/static/sub'],
      ['/static/a.txt', { headers: { range: 'bytes=1-3' } }],
      ['/static/big.txt', { method: 'HEAD' }],
      ['/file'],
      ['/download'],
      ['/cookies'],
      ['/zip', { headers: { 'accept-encoding': 'gzip' } }],
      ['/empty'],
      ['/throw'],
      ['/session'],
      ['/missing', { body: BIG }],
    ])
    await until(() => lines.length === 63)
    for (let at = 0; at < 63; at += 3)
      t.deepEqual(lines.slice(at, at + 2), [lines[at + 2], lines[at + 2]])
    const ours = await serve(t, rackline().run(fromNode(app)))
    t.is((await ours('/small', { headers: JSON_TYPE, body: `"${BIG}"` })).status, 413)
  })
}

test('Koa', async (t) => {
  const app = new Koa()
  app.silent = true
  app.use(async (ctx) => {
    if (ctx.path === '/throw') ctx.throw(403, 'no')
    ctx.cookies.set('a', '1')
    if (ctx.path === '/stream') ctx.body = Readable.from(['a', BIG])
    else if (ctx.path === '/echo') ctx.body = ctx.req
    else if (ctx.path === '/json') ctx.body = [ctx.query, ctx.hostname, ctx.ip, ctx.secure]
  })
  await agree(t, app.callback(), [
    ['/json?a=1'],
    ['/json', { method: 'HEAD' }],
    ['/stream'],
    ['/echo', { body: BIG }],
    ['/throw'],
  ])
})

test('Fastify', async (t) => {
  const app = fastify()
  app.get('/users/:id', async (request) => [
    request.params,
    request.query,
    request.ip,
    request.protocol,
  ])
  app.post(
    '/json',
    { schema: { body: { type: 'object', required: ['a'] } } },
    async (request) => request.body,
  )
  app.get('/stream', (_, reply) => reply.send(Readable.from(['a', BIG])))
  await app.ready()
  const post = (body) => ['/json', { headers: JSON_TYPE, body }]
  await agree(t, app.routing, [
    ['/users/7?a=1'],
    ['/users/7', { method: 'HEAD' }],
    post('{"a":1}'),
    post('{}'),
    post('{'),
    ['/stream'],
    ['/none'],
  ])
})

test('Connect', async (t) => {
  await agree(
    t,
    connect().use('/a', (req, res) => res.end(`${req.url} ${req.originalUrl}`)),
    [['/a/b?c'], ['/none']],
  )
})

test('every form of writeHead, and of a body', async (t) => {
  const file = join(folder(t, { big: BIG }), 'big')
  const forms = {
    implicit: (res) => res.end('é'),
    nothing: (res) => res.end(),
    object: (res) => res.writeHead(201, { 'X-A': 1, 'Set-Cookie': ['a=1', 'b=2'] }).end('x'),
    reason: (res) => res.writeHead(200, 'Fine', { 'X-A': 'é' }).end(Buffer.from('x')),
    flat: (res) => res.writeHead(200, ['X-A', '1', 'X-A', '2']).end(),
    pairs: (res) =>
      res
        .writeHead(200, [
          ['X-A', '1'],
          ['Content-Length', '1'],
        ])
        .end('x'),
    merged: (res) =>
      res.setHeader('X-A', '1').appendHeader('X-A', '2').writeHead(404, { 'X-B': '3' }).end(),
    message: (res) => Object.assign(res, { statusCode: 299, statusMessage: 'Odd' }).end(),
    writes: (res) => (
      res.write('a'),
      res.write(''),
      res.write('62', 'hex'),
      res.end('é', 'latin1')
    ),
    later: (res) => res.write('a', () => setTimeout(() => res.end('b'), 5)),
    flushed: (res) => (res.flushHeaders(), res.end('x')),
    corked: (res) => (res.cork(), res.write('a'), res.write('b'), res.uncork(), res.end()),
    declared: (res) => (
      res.setHeader('content-length', 2).write('ab'),
      setTimeout(() => res.end(), 5)
    ),
    chunked: (res) => res.setHeader('transfer-encoding', 'chunked').end('x'),
    piped: (res) => createReadStream(file).pipe(res),
    unchanged: (res) => res.writeHead(304).end('x'),
    hints: (res) => (res.writeEarlyHints({ link: '</a.css>; rel=preload' }), res.end('x')),
  }
  await agree(
    t,
    (req, res) => forms[req.url.slice(1)](res),
    Object.keys(forms).map((name) => [`/${name}`]),
  )
})

test("events come in node:http's order", async (t) => {
  let events
  const listener = (req, res) => {
    for (const name of ['end', 'aborted', 'error', 'close'])
      req.on(name, () => events.push(`req ${name}`))
    for (const name of ['prefinish', 'finish', 'close'])
      res.on(name, () => events.push(`res ${name}`))
    events.push('request')
    if (req.url === '/read')
      req.resume().on('end', () => res.end('x', () => events.push('callback')))
    else if (req.url === '/now') res.end('x')
    else if (req.url === '/stream') res.write('x')
  }
  const urls = [(await serve(t, rackline().run(fromNode(listener)))).url, await onNode(t, listener)]
  for (const [path, body] of [
    ['/now'],
    ['/now', 'unread'],
    ['/read'],
    ['/read', 'x'],
    ['/wait'],
    ['/stream'],
  ]) {
    const orders = []
    for (const url of urls) {
      const leave = new AbortController()
      orders.push((events = []))
      const sent = send(url, path, { body, signal: leave.signal }).catch(() => {})
      if (path === '/wait' || path === '/stream')
        await until(() => events.length).then(() => leave.abort())
      await sent
      await until(() => events.includes('req close') && events.includes('res close'))
    }
    t.deepEqual(orders[0], orders[1], `${path} ${body}`)
  }
})
