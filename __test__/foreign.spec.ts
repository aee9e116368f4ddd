// What works on node:http or on a Fetch server works under the adapters, whichever library made the values.

import { Readable } from 'node:stream'
import { runInNewContext } from 'node:vm'
import zlib from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import { folder, onNode, script, serve } from './helpers/index.ts'

test('a Fetch handler gets any method, and any Host that Rackline takes', async (t) => {
  const handler = async (request) => new Response(`${request.clone().method} ${request.url} ${await request.text()}`)
  const get = await serve(t, r.rackline().run(r.fromFetch(handler)))
  t.is((await get('/a', { method: 'TRACE', headers: { host: 'A.test:80' } })).text, 'TRACE http://a.test/a ')
  for (const host of ['%2Frun%2Fapp.sock', '[fe80::1%25eth0]', 'web.1', ':80'])
    t.is((await get('/a', { headers: { host } })).text, 'GET http://localhost/a ', host)
})

test('so does an app on another thread', async (t) => {
  const source = `import * as r from 'rackline'\nexport default r.rackline().run((req) => r.json([req.host, req.query.get('q')]))`
  const get = await serve(t, r.rackline().run(r.fromFile(`${folder(t, { 'a.ts': source })}/a.ts`, { threads: 1 })))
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
    t.deepEqual([response.status, await response.text(), response.headers.getSetCookie()], [201, 'hello', cookies])
  }
})

test("so are a RegExp of another realm, a Request of another class, and another copy's HttpError", async (t) => {
  const { HttpError } = await import('../src/http-error.ts')
  t.not(HttpError, r.HttpError)
  const app = r.rackline().post(runInNewContext('/^\\/a$/'), async (req) => {
    throw new HttpError(418, await req.text())
  })
  const response = await app.request({ url: 'http://localhost/a', method: 'POST', headers: new Map(), body: 'sent' })
  t.deepEqual([response.status, await response.text()], [418, 'sent'])
})

test('an offer of h2c or TLS is a plain request, even where there is an upgrade function', async (t) => {
  const upgrade = (_, socket) => socket.end('HTTP/1.1 400 Bad Request\r\ncontent-length: 0\r\n\r\n')
  const get = await serve(t, r.rackline().run(r.fromNode((req, res) => req.pipe(res), { upgrade })))
  const ask = (offer) => get('/', { body: 'sent', headers: { connection: 'Upgrade', upgrade: offer } })
  for (const offer of ['h2c', 'TLS/1.2']) t.like(await ask(offer), { status: 200, text: 'sent' })
  t.is((await ask('h2c, websocket')).status, 400)
})

test("a node:http app's header values go out as the bytes that it set", async (t) => {
  const name = 'Content-Disposition'
  for (const value of ['attachment; filename="résumé.pdf"', Buffer.from('inline; filename=voilà').toString('latin1')]) {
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
      for (const body of [packed, Readable.toWeb(Readable.from([...packed].map((byte) => Buffer.of(byte))))]) {
        const response = await ask(() => new Response(body, { headers }))
        t.deepEqual(
          [response.headers.get('content-encoding'), Buffer.from(await response.arrayBuffer())],
          [coding, packed],
        )
      }
    }
  }
})
