import { once } from 'node:events'
import { Readable } from 'node:stream'
import { runInNewContext } from 'node:vm'
import zlib from 'node:zlib'

import test from 'ava'
import { Hono } from 'hono'
import { streamText } from 'hono/streaming'
import * as r from 'rackline'

import { folder, onNode, open, serve, until } from './helpers/index.ts'

const mounted = (t, fetch) => serve(t, r.rackline().mount('/api', r.fromFetch(fetch)))

test('a Hono app answers as it does by itself, and no global changes', async (t) => {
  const globals = [Request, Response, Headers, fetch]
  const hono = new Hono()
    .get('/users/:id', (c) =>
      c.json([c.req.param(), c.req.queries(), c.req.header('x-in'), c.req.path]),
    )
    .post('/json', async (c) => c.json(await c.req.json(), 201))
    .post('/form', async (c) => c.json(await c.req.parseBody()))
    .get('/cookies', (c) => c.body(null, 204, { 'set-cookie': ['a=1', 'b=2'] }))
    .get('/away', (c) => c.redirect('/there'))
  const get = await mounted(t, hono.fetch)
  for (const [path, init] of [
    ['/users/%C3%A9?a=1&a=2', { headers: { 'x-in': 'in' } }],
    ['/json', { method: 'POST', body: JSON.stringify(['é'.repeat(200_000)]) }],
    [
      '/form',
      {
        method: 'POST',
        body: 'a=1',
        headers: { 'content-type': 'application/x-www-form-urlencoded' },
      },
    ],
    ['/cookies'],
    ['/away'],
    ['/none'],
  ]) {
    const expected = await hono.request(path, init)
    for (const { status, text, headers } of [
      await get(`/api${path}`, init),
      await get.h2(`/api${path}`, init),
    ]) {
      t.deepEqual([status, text], [expected.status, await expected.clone().text()])
      for (const [name] of expected.headers)
        t.is([headers[name]].flat().join(', '), expected.headers.get(name))
    }
  }
  t.deepEqual([Request, Response, Headers, fetch], globals)
})

test('the request is a Request: it can be changed, copied and cloned', async (t) => {
  const get = await mounted(t, async (request) => {
    request.headers.set('x-added', '1')
    const [clone, copy] = [request.clone(), new Request(request)]
    return Response.json([
      request instanceof Request,
      request.url === copy.url,
      copy.url,
      copy.headers.get('x-added'),
      await clone.text(),
      await copy.text(),
    ])
  })
  t.deepEqual((await get("/api//a?b='", { body: 'x', headers: { host: 'A.test:80' } })).json, [
    true,
    true,
    'http://a.test//a?b=%27',
    '1',
    'x',
    'x',
  ])
})

test('bodies stream both ways', async (t) => {
  const get = await mounted(t, (request) => new Response(request.body))
  const request = open(get.url, '/api', { method: 'POST' })
  request.write('first')
  const [response] = await once(request, 'response')
  t.is(String((await once(response, 'data'))[0]), 'first')
  request.end('last')
  t.is(String(await response.toArray()), 'last')
})

test('a client that leaves aborts the signal and the stream', async (t) => {
  const seen = []
  const hono = new Hono().get('/', (c) => {
    new Request(c.req.raw).signal.addEventListener('abort', () => seen.push('copy'))
    c.req.raw.signal.addEventListener('abort', () => seen.push('signal'))
    return streamText(
      c,
      (stream) => new Promise(() => (stream.onAbort(() => seen.push('stream')), stream.write('a'))),
    )
  })
  const [response] = await once(open((await mounted(t, hono.fetch)).url, '/api').end(), 'response')
  response.destroy()
  await until(() => seen.includes('signal') && seen.includes('stream'))
  t.is(response.statusCode, 200)
})

test('a Fetch handler gets any method, and any Host that Rackline takes', async (t) => {
  const handler = async (request) =>
    new Response(`${request.clone().method} ${request.url} ${await request.text()}`)
  const get = await serve(t, r.rackline().run(r.fromFetch(handler)))
  t.is(
    (await get('/a', { method: 'TRACE', headers: { host: 'A.test:80' } })).text,
    'TRACE http://a.test/a ',
  )
  for (const host of ['%2Frun%2Fapp.sock', '[fe80::1%25eth0]', 'web.1', ':80'])
    t.is((await get('/a', { headers: { host } })).text, 'GET http://localhost/a ', host)
})

test('so does an app on another thread', async (t) => {
  const source = `import * as r from 'rackline'\nexport default r.rackline().run((req) => r.json([req.host, req.query.get('q')]))`
  const get = await serve(
    t,
    r.rackline().run(r.fromFile(`${folder(t, { 'a.ts': source })}/a.ts`, { threads: 1 })),
  )
  const reply = await get.raw('GET /?q="\xc3\xa9" HTTP/1.0\r\nhost: %2Fa.sock\r\n\r\n')
  t.true(reply.endsWith('["%2fa.sock","\\"\xc3\xa9\\""]'), reply)
})

test('a Response, its headers and its body are known by their shape', async (t) => {
  const reader = () => {
    const inner = new Blob(['hello']).stream()
    return { getReader: () => inner.getReader() }
  }
  const cookies = ['a=1; Expires=Thu, 01 Jan 2099 00:00:00 GMT', 'b=2']
  const headers = Object.assign(new Map([['Set-Cookie', cookies.join(', ')]]), {
    raw: () => ({ 'set-cookie': cookies }),
  })
  const arrayBuffer = async () => new TextEncoder().encode('hello').buffer
  for (const reply of [
    () => ({ status: 201, headers, body: reader() }),
    () => ({ status: 201, headers, body: Readable.from(['hel', 'lo']) }),
    () => ({ status: 201, headers, body: Buffer.from('hello') }),
    () => ({ status: 201, headers, arrayBuffer }),
    () => [201, headers, runInNewContext('new Uint8Array([104, 101, 108, 108, 111])')],
  ]) {
    const response = await r
      .rackline()
      .use((_, next) => next())
      .run(reply)
      .request('/')
    t.deepEqual(
      [response.status, await response.text(), response.headers.getSetCookie()],
      [201, 'hello', cookies],
    )
  }
})

test("so are a RegExp of another realm, a Request of another class, and another copy's HttpError", async (t) => {
  const { HttpError } = await import('../src/http-error.ts')
  t.not(HttpError, r.HttpError)
  const app = r.rackline().post(runInNewContext('/^\\/a$/'), async (req) => {
    throw new HttpError(418, await req.text())
  })
  const response = await app.request({
    url: 'http://localhost/a',
    method: 'POST',
    headers: new Map(),
    body: 'sent',
  })
  t.deepEqual([response.status, await response.text()], [418, 'sent'])
})

test('a fetched reply loses the coding that fetch undid, however it is wrapped, and any other keeps its own', async (t) => {
  const codings = { gzip: zlib.gzipSync, br: zlib.brotliCompressSync, deflate: zlib.deflateSync }
  const wraps = [
    (reply) => reply,
    (reply) => new Response(reply.body, reply),
    (reply) => [reply.status, reply.headers, reply.body],
    async (reply) => new Response(await reply.text(), reply),
    async (reply) => new Response(await reply.arrayBuffer(), reply),
  ]
  for (const [coding, pack] of Object.entries(codings)) {
    for (const text of ['[1]', '<p>é</p>'.repeat(999)]) {
      const packed = pack(text)
      const headers = { 'content-encoding': coding, 'content-length': `${packed.length}` }
      const upstream = await onNode(t, (_, res) => res.writeHead(200, headers).end(packed))
      const ask = (handler) => r.rackline().run(handler).request('/')
      for (const wrap of wraps) {
        const response = await ask(() => fetch(upstream).then(wrap))
        t.deepEqual(
          [response.headers.get('content-encoding'), await response.text()],
          [null, text],
          `${coding} ${wrap}`,
        )
      }
      for (const body of [
        packed,
        Readable.toWeb(Readable.from([...packed].map((byte) => Buffer.of(byte)))),
      ]) {
        const response = await ask(() => new Response(body, { headers }))
        t.deepEqual(
          [response.headers.get('content-encoding'), Buffer.from(await response.arrayBuffer())],
          [coding, packed],
        )
      }
    }
  }
})
