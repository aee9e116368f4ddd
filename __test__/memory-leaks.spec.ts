// Whatever way a request or a server ends, what it held is let go.

import { createReadStream } from 'node:fs'

import test from 'ava'
import * as r from 'rackline'

import { connect, reports, script, serve, sleep, until } from './helpers/index.ts'

function ticking() {
  const state = { isClosed: false }
  const next = () => sleep(5, { value: 'tick' })
  const body = {
    [Symbol.asyncIterator]: () => ({
      next,
      return: async () => ((state.isClosed = true), { done: true }),
    }),
  }
  return Object.assign(state, { handler: () => [200, {}, body] })
}

test('a slow stream ends when its client leaves, even with unread input behind the request', async (t) => {
  const stream = ticking()
  const socket = connect((await serve(t, r.rackline().run(stream.handler))).port)
  socket.write('GET / HTTP/1.1\r\nhost: a\r\n\r\nGET /')
  await until(() => socket.text.includes('tick'))
  socket.destroy()
  t.true(await until(() => stream.isClosed))
})

test('a stream that middleware never waited for is closed', async (t) => {
  const stream = ticking()
  const app = r
    .rackline()
    .use(async (_, next) => (next(), await sleep(0), r.text('own')), r.etag())
    .run(stream.handler)
  const early = ticking()
  await r
    .rackline()
    .use((_, next) => (next(), r.text('own')), r.etag())
    .run(early.handler)
    .request('/')
  await app.request('/')
  t.true(await until(() => stream.isClosed && early.isClosed))
})

test('a closed server is collected, though its handler refers to it', async (t) => {
  const source = `
    async function once() {
      const server = await r.rackline().run(() => r.text(server.url)).listen({ port: 0 })
      await server.close()
      return new WeakRef(server)
    }
    const closed = await once()
    for (let round = 0; round < 10; round++) await new Promise((resolve) => setTimeout(resolve, 5)).then(() => gc())
    console.log(closed.deref())`
  t.is((await script(t, source, { env: { NODE_OPTIONS: '--expose-gc' } }).ended).out, 'undefined\n')
})

test.serial(
  'a Node stream that middleware drops is closed, and one that fails while it is held ends no process',
  async (t) => {
    const reported = reports(t)
    const streams = []
    const app = r.rackline().use(async (req, next) => {
      const reply = await next()
      await sleep(20)
      return req.query.has('drop') ? r.text('own') : reply
    })
    const get = await serve(
      t,
      app.run((req) => [200, {}, (streams[streams.length] = createReadStream(req.path.slice(1)))]),
    )
    for (const path of ['/package.json?drop', '/missing?drop']) t.is((await get(path)).text, 'own')
    await t.throwsAsync(get('/missing'))
    await until(() => streams.every((stream) => stream.closed))
    t.regex(reported.join(), /ENOENT/)
  },
)

test('readBody stops, and does not pass a part off as the whole, when the client leaves', async (t) => {
  for (const between of [[], [r.etag()]]) {
    const stream = ticking()
    let reading
    const app = r
      .rackline()
      .use(
        async (_, next) => r.text(String(await (reading = r.readBody(await next())))),
        ...between,
      )
      .run(stream.handler)
    const socket = connect((await serve(t, app)).port)
    socket.write('GET / HTTP/1.1\r\nhost: a\r\n\r\n')
    await until(() => reading !== undefined)
    socket.destroy()
    await t.throwsAsync(reading, { name: 'AbortError', any: true })
    await until(() => stream.isClosed)
  }
})

test.serial('an error behind a next() that no one awaits is reported once', async (t) => {
  const reported = reports(t)
  const app = r.rackline().use(
    (_, next) => (next(), r.text('own')),
    (_, next) => next(),
  )
  await app.run(() => sleep(5).then(() => Promise.reject(new Error('late')))).request('/')
  await until(() => reported.length)
  await sleep(5)
  t.is(reported.length, 1)
})
