import { once } from 'node:events'

import test from 'ava'
import { Hono } from 'hono'
import { streamText } from 'hono/streaming'
import { fromFetch, rackline } from 'rackline'

import { open, serve, until } from './helpers/index.ts'

const mounted = (t, fetch) => serve(t, rackline().mount('/api', fromFetch(fetch)))

test('a Hono app answers as it does by itself, and no global changes', async (t) => {
  const globals = [Request, Response, Headers, fetch]
  const hono = new Hono()
    .get('/users/:id', (c) => c.json([c.req.param(), c.req.queries(), c.req.header('x-in'), c.req.path]))
    .post('/json', async (c) => c.json(await c.req.json(), 201))
    .post('/form', async (c) => c.json(await c.req.parseBody()))
    .get('/cookies', (c) => c.body(null, 204, { 'set-cookie': ['a=1', 'b=2'] }))
    .get('/away', (c) => c.redirect('/there'))
  const get = await mounted(t, hono.fetch)
  for (const [path, init] of [
    ['/users/%C3%A9?a=1&a=2', { headers: { 'x-in': 'in' } }],
    ['/json', { method: 'POST', body: JSON.stringify(['é'.repeat(200_000)]) }],
    ['/form', { method: 'POST', body: 'a=1', headers: { 'content-type': 'application/x-www-form-urlencoded' } }],
    ['/cookies'],
    ['/away'],
    ['/none'],
  ]) {
    const expected = await hono.request(path, init)
    for (const { status, text, headers } of [await get(`/api${path}`, init), await get.h2(`/api${path}`, init)]) {
      t.deepEqual([status, text], [expected.status, await expected.clone().text()])
      for (const [name] of expected.headers) t.is([headers[name]].flat().join(', '), expected.headers.get(name))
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
    return streamText(c, (stream) => new Promise(() => (stream.onAbort(() => seen.push('stream')), stream.write('a'))))
  })
  const [response] = await once(open((await mounted(t, hono.fetch)).url, '/api').end(), 'response')
  response.destroy()
  await until(() => seen.includes('signal') && seen.includes('stream'))
  t.is(response.statusCode, 200)
})
