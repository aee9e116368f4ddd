import { gunzipSync } from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import { counting, withHeaders } from './helpers/cache.ts'
import { GET, hello, start } from './helpers/http-server.ts'
import { folder, serve, setupError, sleep, until } from './helpers/index.ts'

test('replies are kept by protocol, host, port, path and query', async (t) => {
  const ask = counting()
  const urls = [
    'http://a.test/x',
    'https://a.test/x',
    'http://b.test/x',
    'http://a.test:81/x',
    'http://a.test/y',
    'http://a.test/x?q',
  ]
  for (const mark of ['MISS', 'HIT'])
    for (const [index, url] of urls.entries()) t.is(await ask(url), `${mark} ${index + 1}`)
  t.is(await ask(urls[0], {}, { method: 'HEAD' }), 'HIT ')
  t.is(await ask(urls[0], {}, { method: 'POST' }), 'null 7')
})

test("a HEAD's reply never stands in for a GET's", async (t) => {
  const ask = counting({}, (req, count) => r.text(req.method === 'HEAD' ? '' : count))
  t.deepEqual(
    [await ask('/', {}, { method: 'HEAD' }), await ask('/', {}, { method: 'HEAD' }), await ask()],
    ['MISS ', 'HIT ', 'MISS 2'],
  )
})

test('Vary keeps variants apart, and a hit can be a 304', async (t) => {
  const ask = counting({}, withHeaders({ vary: 'Accept-Language', etag: '"a"' }))
  for (const mark of ['MISS', 'HIT']) {
    for (const [index, headers] of [
      { 'accept-language': 'en' },
      { 'accept-language': 'de' },
      {},
    ].entries())
      t.is(await ask('/', headers), `${mark} ${index + 1}`)
  }
  t.is((await ask.app.request('/', { headers: { 'if-none-match': '"a"' } })).status, 304)
})

test('what may not be shared is never kept', async (t) => {
  const controls = [
    'no-store',
    'Private, max-age=60',
    'no-cache',
    'max-age=0',
    'max-age=60, s-maxage=0',
  ].map((value) => ({ 'cache-control': value }))
  const replies = [
    ...controls,
    { 'set-cookie': 'a=1', 'cache-control': 'public' },
    { vary: '*' },
  ].map(withHeaders)
  for (const reply of [...replies, (_, count) => r.text(count, { status: 404 })]) {
    const ask = counting({}, reply)
    t.deepEqual([await ask(), await ask()], ['MISS 1', 'MISS 2'])
  }
})

test("a request's Cache-Control is obeyed, and an entry expires", async (t) => {
  const ask = counting()
  const answers = []
  for (const control of ['no-store', 'max-age=9', 'max-age=9', 'no-cache', 'max-age=9'])
    answers.push(await ask('/', { 'cache-control': control }))
  t.deepEqual(answers, ['MISS 1', 'MISS 2', 'HIT 2', 'MISS 3', 'HIT 3'])
  const brief = counting({ seconds: 0.1 })
  await until(async () => (await brief()) === 'MISS 2')
})

test('a request with credentials shares only what is public', async (t) => {
  for (const headers of [{ cookie: 'a=1' }, { authorization: 'Bearer a' }]) {
    const ask = counting()
    t.deepEqual(
      [await ask('/', headers), await ask(), await ask('/', headers), await ask()],
      ['MISS 1', 'MISS 2', 'MISS 3', 'HIT 2'],
    )
    const open = counting({}, withHeaders({ 'cache-control': 'public' }))
    t.deepEqual(
      [await open('/', headers), await open(), await open('/', headers)],
      ['MISS 1', 'HIT 1', 'HIT 1'],
    )
  }
  const keyed = counting({}, undefined, [r.bearerAuth({ tokens: ['a', 'b'], header: 'x-key' })])
  t.deepEqual(
    [await keyed('/', { 'x-key': 'a' }), await keyed('/', { 'x-key': 'b' })],
    ['MISS 1', 'MISS 2'],
  )
})

test('concurrent misses run once where the reply can be shared, and each by itself where not', async (t) => {
  for (const [headers, runs] of [
    [{}, 1],
    [{ 'set-cookie': 'a=1' }, 10],
  ]) {
    const ask = counting({}, (_, count) => sleep(30, r.text(count, { headers })))
    const bodies = (await Promise.all(Array.from({ length: 10 }, () => ask()))).map(
      (answer) => answer.split(' ')[1],
    )
    t.deepEqual([ask.count(), new Set(bodies).size], [runs, runs])
  }
})

test('when the first client leaves, one that waited takes over', async (t) => {
  const ask = counting({}, (_, count) => (count === '1' ? new Promise(() => {}) : r.text(count)))
  const leave = new AbortController()
  const first = t.throwsAsync(ask('/', {}, { signal: leave.signal }), { any: true })
  await until(ask.count)
  const second = ask()
  await sleep(10)
  leave.abort()
  await first
  t.is(await second, 'MISS 2')
})

test('a stream is kept once it has ended well, and a large file too', async (t) => {
  const ask = counting({}, (_, count) => [200, {}, ['a', count].values()])
  t.deepEqual([await ask(), await ask()], ['MISS a1', 'HIT a1'])
  const get = await serve(
    t,
    r
      .rackline()
      .use(
        r.cache({ seconds: 60 }),
        r.serveStatic(folder(t, { big: 'x'.repeat(600_000) }), { maxAge: 60 }),
      ),
  )
  for (const mark of ['MISS', 'HIT'])
    t.like(await get('/big'), { headers: { 'x-cache': mark, 'content-length': '600000' } })
})

test('maxBytes bounds what is kept', async (t) => {
  const ask = counting({ maxBytes: 25_000 }, (req) =>
    r.text('x'.repeat(req.path === '/huge' ? 30_000 : 10_000)),
  )
  const marks = []
  for (const path of ['/a', '/b', '/a', '/c', '/a', '/b', '/huge', '/huge'])
    marks.push((await ask(path)).split(' ')[0])
  t.deepEqual(marks, ['MISS', 'MISS', 'HIT', 'MISS', 'HIT', 'MISS', 'MISS', 'MISS'])
})

test("with a session and gzip, the second client gets a readable body, and not the first one's cookie", async (t) => {
  const text = 'page '.repeat(500)
  const session = r.session({ secret: 's'.repeat(32) })
  for (const stack of [
    (cache) => [cache, r.compress(), session],
    (cache) => [session, r.compress(), cache],
  ]) {
    const app = r.rackline().use(...stack(r.cache({ seconds: 60 })))
    const get = await serve(
      t,
      app.run((req) => (req.header('x-login') && (req.session.user = 'ada'), r.text(text))),
    )
    const first = await get('/', { headers: { 'accept-encoding': 'gzip', 'x-login': '1' } })
    t.is(gunzipSync(first.bytes).toString(), text)
    t.truthy(first.headers['set-cookie'])
    await get('/', { headers: { 'accept-encoding': 'gzip' } })
    t.like(await get('/'), { text, headers: { 'set-cookie': undefined } })
  }
})

test('a built-in guard inside a cache is a set-up error', async (t) => {
  const [cache, ok] = [r.cache({ seconds: 1 }), r.respond(200)]
  const guards = [
    r.bearerAuth({ tokens: 'a' }),
    r.ipFilter({ allow: [] }),
    r.csrf(),
    r.rateLimit({ requests: 1, seconds: 1 }),
  ]
  const shapes = [
    (app, guard) => app.use(cache, guard).run(ok),
    (app, guard) => app.get('/', cache, guard, ok),
    (app, guard) => app.use(cache).mount('/a', r.rackline().get('/', r.when('/', guard), ok)),
    (app, guard) =>
      app
        .location('/a', (a) => a.use(cache))
        .use(guard)
        .run(ok),
  ]
  for (const guard of guards)
    for (const shape of shapes)
      await setupError(
        t,
        () => shape(r.rackline(), guard),
        'RACKLINE_GUARD_CACHED',
        /Move \w+\(\) above the cache/,
      )
})

test('a guard that only some paths lead to is met every time', async (t) => {
  const app = r.rackline().location('/a', (a) => a.use(r.cache({ seconds: 60 })))
  app.location('/a/b', (b) => b.use(r.rateLimit({ requests: 1, seconds: 60 }))).run(r.respond(200))
  t.deepEqual([(await app.request('/a/b')).status, (await app.request('/a/b')).status], [200, 429])
})

test('a guard that a rewrite leads to is met every time', async (t) => {
  const app = r
    .rackline()
    .use(r.when('/p', r.cache({ seconds: 60 })))
    .location('/p', (p) => p.use(r.rewrite('/in')))
  app.location('/in', (inner) =>
    inner.use(r.rateLimit({ requests: 1, seconds: 60 })).run(r.respond(200)),
  )
  t.deepEqual([(await app.request('/p')).status, (await app.request('/p')).status], [200, 429])
})

test('a guard on another thread is a set-up error too', async (t) => {
  const root = folder(t, {
    'app.ts': `import * as r from 'rackline'\nexport default r.rackline().use(r.csrf())`,
  })
  await setupError(
    t,
    () =>
      r
        .rackline()
        .use(r.cache({ seconds: 1 }))
        .run(r.fromFile(`${root}/app.ts`, { threads: 1 })),
    'RACKLINE_GUARD_CACHED',
  )
})

test('the replies of handlers that a filter chooses between are kept apart', async (t) => {
  const app = r
    .rackline()
    .use(r.cache({ seconds: 60 }))
    .mount({ accepts: ['application/json'] }, r.respond(200, {}, 'json'))
    .run(r.respond(200, {}, 'html'))
  const answers = []
  for (const accept of ['application/json', 'text/html'])
    answers.push(await (await app.request('/', { headers: { accept } })).text())
  t.deepEqual(answers, ['json', 'html'])
})

test("a hit never has another request's id", async (t) => {
  const app = r
    .rackline()
    .use(r.cache({ seconds: 60 }), r.requestId())
    .run(r.respond(200))
  t.deepEqual(
    [
      (await app.request('/')).headers.has('x-request-id'),
      (await app.request('/')).headers.has('x-request-id'),
    ],
    [true, false],
  )
})

test("one client's Connection header is not cached for another", async (t) => {
  const get = await start(
    t,
    r.createServer({ app: r.rackline().use(r.cache({ seconds: 9 })) }, hello),
  )
  t.regex(await get.write(GET('/', 'Connection: close\r\n')).ended, /connection: close/i)
  const other = get.write(GET('/'))
  await until(() => other.text.endsWith('hello'))
  t.regex(other.text, /x-cache: HIT/i)
  t.notRegex(other.text, /connection: close/i)
})
