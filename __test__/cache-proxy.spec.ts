// A cache in front of the proxy.

import { gunzipSync, gzipSync } from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import { USERS } from './helpers/credentials.ts'
import { onNode, serve } from './helpers/index.ts'
import { SECRET } from './helpers/session.ts'

test("a session's cookie goes beside the upstream's own, and never into a cache", async (t) => {
  const upstream = await onNode(t, (req, res) =>
    res
      .writeHead(
        200,
        req.url === '/own' ? { 'set-cookie': 'own=1' } : { 'cache-control': 'public' },
      )
      .end(),
  )
  const login = (req, next) => (req.header('x-login') && (req.session.user = 'ada'), next())
  const app = r
    .rackline()
    .use(r.session({ secret: SECRET, name: 's' }), login, r.cache({ seconds: 60 }))
  const get = await serve(t, app.run(r.proxy(upstream)))
  const cookies = async (path, headers) =>
    (await get(path, { headers })).headers['set-cookie']?.map((line) => line[0])
  t.deepEqual(
    [await cookies('/own', { 'x-login': 1 }), await cookies('/', { 'x-login': 1 })],
    [['o', 's'], ['s']],
  )
  t.like((await get('/')).headers, { 'x-cache': 'HIT', 'set-cookie': undefined })
})

test("an upstream's own coding is not applied twice, nor served from a cache to a client that can't read it", async (t) => {
  const upstream = await onNode(t, (req, res) => {
    res.setHeader('content-type', 'text/plain').setHeader('vary', 'accept-encoding')
    res.end(
      req.headers['accept-encoding']
        ? (res.setHeader('content-encoding', 'gzip'), gzipSync('ab'))
        : 'ab',
    )
  })
  const app = r.rackline().use(r.compress({ minBytes: 1 }), r.cache({ seconds: 60 }))
  const get = await serve(t, app.run(r.proxy(upstream)))
  for (const mark of ['MISS', 'HIT']) {
    t.is(`${gunzipSync((await get('/', { headers: { 'accept-encoding': 'gzip' } })).bytes)}`, 'ab')
    t.like(await get('/'), { text: 'ab', headers: { 'x-cache': mark } })
  }
})

test('a proxied reply that breaks off is not cached, and compress does not make it look whole', async (t) => {
  let count = 0
  const upstream = await onNode(t, (_, res) => {
    res
      .setHeader('content-type', 'text/plain')
      .write('a', () => (++count < 3 ? res.destroy() : res.end('b')))
  })
  const get = await serve(
    t,
    r
      .rackline()
      .use(r.compress(), r.cache({ seconds: 60 }))
      .run(r.proxy(upstream)),
  )
  for (const ask of [get, get.h2])
    await t.throwsAsync(ask('/', { headers: { 'accept-encoding': 'gzip' } }))
  t.is((await get('/')).text, 'ab')
})

test("a cache keeps no proxied reply that varies by the client's address", async (t) => {
  const upstream = await onNode(t, (req, res) =>
    res.setHeader('vary', 'X-Forwarded-For').end(req.headers['x-forwarded-for']),
  )
  const get = await serve(
    t,
    r
      .rackline()
      .use(r.cache({ seconds: 60 }))
      .run(r.proxy(upstream)),
  )
  for (const _ of USERS)
    t.like(await get('/'), { text: '127.0.0.1', headers: { 'x-cache': 'MISS' } })
})
