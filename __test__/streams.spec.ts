import { once } from 'node:events'
import { Readable } from 'node:stream'

import test from 'ava'
import { contentType, json, maxBody, rackline, text } from 'rackline'

import { open, serve, settled, sleep, until } from './helpers/index.ts'

const MB = 1024 * 1024
const pass = (_, next) => next()

for (const [name, layers] of [
  ['alone', []],
  ['behind layers', [pass, contentType('a/b')]],
]) {
  test(`a paused client stalls a producer ${name}, and leaving closes it`, async (t) => {
    let [produced, closed, signal] = [0, false]
    async function* produce() {
      try {
        for (; produced < 256; produced++) yield Buffer.alloc(MB)
      } finally {
        closed = true
      }
    }
    const { url } = await serve(
      t,
      rackline().get('/', ...layers, (req) => ((signal = req.signal), [200, {}, produce()])),
    )
    const [response] = await once(open(url, '/').end(), 'response')
    t.true((await settled(() => produced)) < 40)
    response.destroy()
    await until(() => closed && signal.aborted)
  })
}

test('a paused handler stalls the client', async (t) => {
  let sent = 0
  const { url } = await serve(
    t,
    rackline().run(async (req) => {
      await req.body[Symbol.asyncIterator]().next()
      return new Promise(() => {})
    }),
  )
  const request = open(url, '/', { method: 'POST' }).on('error', () => {})
  Readable.from(
    (function* () {
      for (; sent < 256; sent++) yield Buffer.alloc(MB)
    })(),
  ).pipe(request)
  t.true((await settled(() => sent)) < 60)
  request.destroy()
})

test('a handler that waits gets every byte, and the chunks stay valid', async (t) => {
  const body = Buffer.from(Array.from({ length: 300_000 }, (_, index) => index % 251))
  const get = await serve(
    t,
    rackline().run(async (req) => {
      await sleep(50)
      const chunks = []
      for await (const chunk of req.body) chunks.push(chunk)
      await t.throwsAsync(req.text(), { code: 'RACKLINE_BODY_STREAMED' })
      return [200, {}, chunks]
    }),
  )
  for (const send of [get, get.h2]) t.true((await send('/', { body })).bytes.equals(body))
})

test('a large upload that is refused unread still gets its reply', async (t) => {
  const { url } = await serve(
    t,
    rackline().run(() => text('no', { status: 401 })),
  )
  const request = open(url, '/', { method: 'POST' }).end(Buffer.alloc(5 * MB))
  const [[response]] = await Promise.all([once(request, 'response'), once(request, 'finish')])
  t.is(response.statusCode, 401)
})

test('a body that is replaced by middleware is closed', async (t) => {
  const source = new Readable({ read() {} })
  const app = rackline()
    .use(async (_, next) => (await next(), text('other')), contentType('a/b'))
    .run(() => [200, {}, source])
  t.is(await (await app.request('/')).text(), 'other')
  t.true(await until(() => source.destroyed))
})

test('an endless body that is always ready leaves room for timers', async (t) => {
  const { url } = await serve(
    t,
    rackline().run(() => [
      200,
      {},
      (function* () {
        for (;;) yield 'x'
      })(),
    ]),
  )
  const [response] = await once(open(url, '/').end(), 'response')
  await sleep(20)
  response.destroy()
  t.is(response.statusCode, 200)
})

test('limits.body bounds buffered reads, and maxBody replaces it for streams too', async (t) => {
  const buffered = async (req) => json((await req.bytes()).length)
  const streamed = async (req) => json((await Readable.from(req.body).toArray()).length > 0)
  const app = rackline()
    .post('/default', buffered)
    .post('/stream', streamed)
    .use(maxBody(10))
    .post('/small', streamed)
    .post('/raised', maxBody(1000), buffered)
  const get = await serve(t, app, { limits: { body: 100 } })
  for (const [path, size, status] of [
    ['/default', 100, 200],
    ['/default', 101, 413],
    ['/stream', 500, 200],
    ['/small', 11, 413],
    ['/raised', 1000, 200],
    ['/raised', 1001, 413],
  ]) {
    for (const body of ['x'.repeat(size), ['x'.repeat(size)]])
      t.is((await get(path, { body })).status, status, `${path} ${size}`)
  }
})

test('100 Continue is sent only when the body is read', async (t) => {
  const get = await serve(
    t,
    rackline()
      .post('/read', async (req) => text(await req.text()))
      .use(maxBody(1))
      .run(() => text('')),
  )
  const headers = { expect: '100-continue', 'content-length': 2 }
  const request = open(get.url, '/read', { method: 'POST', headers }).on('continue', () =>
    request.end('hi'),
  )
  t.is(String(await (await once(request, 'response'))[0].toArray()), 'hi')
  t.regex(
    await get.raw(
      'POST / HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 2\r\n\r\n',
    ),
    /^HTTP\/1.1 413/,
  )
})
