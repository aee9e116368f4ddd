// One request's id and buffers never reach another.

import { once } from 'node:events'
import { Readable } from 'node:stream'

import test from 'ava'
import * as r from 'rackline'

import { connect, script, serve, sleep } from './helpers/index.ts'

test('no id is used again, even past the range of 32 bits', async (t) => {
  const { out, err } = await script(
    t,
    `import { native } from './dist/src/bridge/native.js'
    async function* events() { yield 'hello'; await new Promise(() => {}) }
    const app = r.rackline()
      .get('/events', r.bearerAuth({ verify: (token) => token }), () => [200, {}, events()])
      .use((req, next) => next(), r.rateLimit({ requests: 1e6, seconds: 9, key: () => 'k' }))
      .post('/me', async (req) => [200, {}, [req.state.user ?? 'anonymous', await req.text()].values()])
    const held = await app.request('/events', { headers: { authorization: 'Bearer alice' } })
    const seen = new Set()
    for (const bits of [24, 30, 31, 32, 48, 52]) {
      native.skipIds(2 ** bits - 3 - native.freshId())
      for (let count = 0; count < 4; count++)
        seen.add(await (await app.request('/me', { method: 'POST', body: new Blob(['!']).stream() })).text())
    }
    console.log([...seen].join(), native.freshId() > 2 ** 52)
    await held.body.cancel()`,
  ).ended
  t.deepEqual([out, err], ['anonymous! true\n', ''])
})

test('a buffer is copied before its owner may use it again', async (t) => {
  const buffer = Buffer.alloc(5)
  const filled = (text) => (buffer.write(text), buffer)
  const spoil = () => void filled('XXXXX')
  const refilled = (words) =>
    new ReadableStream(
      {
        pull: (to) =>
          words.length > 0 ? to.enqueue(filled(words.shift())) : (spoil(), to.close()),
      },
      { highWaterMark: 0 },
    )
  const gather = async (_, next) => {
    const [status, headers, body] = await next()
    await sleep(5)
    return [
      status,
      headers,
      Symbol.asyncIterator in body ? await Readable.from(body).toArray() : body,
    ]
  }
  const app = r
    .rackline()
    .use(gather)
    .get(
      '/end',
      r.fromNode((_, res) => res.end(filled('alice'), spoil)),
    )
    .get(
      '/write',
      r.fromNode((_, res) => res.write(filled('alice'), () => res.end(filled('bobby'), spoil))),
    )
    .get('/sync', () => (queueMicrotask(spoil), [200, {}, filled('alice')]))
    .get('/fetch', () => new Response(refilled(['alice'])))
  const get = await serve(t, app)
  for (const [path, text] of Object.entries({
    end: 'alice',
    write: 'alicebobby',
    sync: 'alice',
    fetch: 'alice',
  }))
    t.is((await get(`/${path}`)).text, text, path)
})

test("requests that enter together don't get each other's reused buffer", async (t) => {
  const buffer = Buffer.alloc(2)
  const app = r.rackline().use((_, next) => next())
  const { port } = await serve(
    t,
    app.get('/:n', (req) => (buffer.write(req.params.n), [200, {}, buffer])),
  )
  const sockets = Array.from({ length: 30 }, () => connect(port))
  await Promise.all(sockets.map((socket) => once(socket, 'connect')))
  sockets.forEach((socket, n) => socket.write(`GET /${n + 10} HTTP/1.0\r\n\r\n`))
  for (const [n, socket] of sockets.entries()) t.is((await socket.ended).slice(-2), `${n + 10}`)
})
