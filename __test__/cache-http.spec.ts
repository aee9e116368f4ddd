// The cache, against the rules of RFC 9110 and 9111.

import test from 'ava'
import * as r from 'rackline'

import { counting, date, withHeaders } from './helpers/cache.ts'
import { serve, until } from './helpers/index.ts'
import { redis, redisTest } from './helpers/redis.ts'

test('a reply is fresh by s-maxage, else max-age, else Expires, less its age', async (t) => {
  for (const [headers, isKept] of [
    [{ expires: date(600) }, true],
    [{ expires: date(-600) }, false],
    [{ expires: '0' }, false],
    [{ expires: [date(600), date(900)] }, false],
    [{ expires: date(600), date: date(900) }, false],
    [{ expires: date(600), age: '900' }, false],
    [{ expires: '0', 'cache-control': 'max-age=600' }, true],
    [{ 'cache-control': 'max-age=600', date: date(-900) }, false],
    [{ 'cache-control': 'max-age=600', age: '900, 0' }, false],
    [{ 'cache-control': 'max-age=600', age: '9'.repeat(30) }, false],
    [{ 'cache-control': 'max-age=600', age: 'soon' }, true],
    [{ 'cache-control': `max-age=${'9'.repeat(30)}` }, true],
    [{ 'cache-control': 'max-age=+600' }, false],
    [{ 'cache-control': 'own="a, max-age=600", max-age=0' }, false],
    [{ 'cache-control': 'own="a, no-store"' }, true],
    [{ 'cache-control': 'own="a, no-store' }, false],
  ]) {
    const ask = counting({}, withHeaders(headers))
    t.deepEqual(
      [await ask(), await ask()],
      ['MISS 1', isKept ? 'HIT 1' : 'MISS 2'],
      JSON.stringify(headers),
    )
  }
})

test('a hit has its whole age and its date, and no headers of a connection', async (t) => {
  const headers = {
    age: '100',
    connection: 'x-hop',
    'x-hop': '1',
    'keep-alive': '5',
    'proxy-authenticate': 'Basic',
  }
  const ask = counting({}, withHeaders(headers))
  await ask()
  const hit = await ask.app.request('/')
  t.deepEqual([...hit.headers.keys()], ['age', 'content-length', 'content-type', 'date', 'x-cache'])
  t.true(Number(hit.headers.get('age')) >= 100)
  t.is((await ask.app.request('/', { headers: { 'if-modified-since': date(60) } })).status, 304)
  t.is(await ask('/', { 'cache-control': 'max-age=90' }), 'MISS 2')
})

test("a request's min-fresh and only-if-cached are obeyed, and one with If-Match or a body passes by", async (t) => {
  const ask = counting()
  t.is(await ask('/', { 'cache-control': 'only-if-cached' }), 'MISS Gateway Timeout')
  await ask()
  t.is(await ask('/', { 'cache-control': 'only-if-cached, min-fresh=5' }), 'HIT 1')
  t.is(await ask('/', { 'if-match': '"a"' }), 'MISS 2')
  const get = await serve(t, ask.app)
  await get('/')
  t.is(
    (await get('/', { method: 'GET', body: 'a', headers: { 'content-length': 1 } })).headers[
      'x-cache'
    ],
    'MISS',
  )
  t.regex(await ask('/', { 'cache-control': 'min-fresh=90' }), /^MISS/)
})

async function invalidates(t, options) {
  let version = 0
  const read = () => r.text(`${version}`, { headers: { vary: 'x-kind' } })
  const write = (req) => (
    version++,
    [Number(req.query.get('status') ?? 204), { location: req.header('x-to') }]
  )
  const app = r
    .rackline()
    .location('/old', (old) => old.use(r.rewrite('/notes{path_info}')))
    .put('/notes/:id', write)
    .get('/notes/:id', r.cache({ seconds: 60, ...options }), read)
    .all('/notes/:id', write)
  const variants = [
    { method: 'HEAD' },
    { headers: { 'x-kind': 'a' } },
    { headers: { 'x-kind': 'b' } },
  ]
  const marks = async () => {
    const found = []
    for (const init of variants)
      found.push((await app.request('/notes/1', init)).headers.get('x-cache'))
    return [...new Set(found)].join()
  }
  t.is(await marks(), 'MISS')
  for (const [method, path, to, mark] of [
    ['PUT', '/notes/1', '/', 'MISS'],
    ['DELETE', '/notes/1', '/', 'MISS'],
    ['PURGE', '/notes/1', '/', 'MISS'],
    ['POST', '/old/1', '/', 'MISS'],
    ['POST', '/notes/2', '1', 'MISS'],
    ['POST', '/notes/2?status=303', 'http://localhost/notes/1', 'MISS'],
    ['POST', '/notes/2', 'http://other.test/notes/1', 'HIT'],
    ['POST', '/notes/2?status=500', '/notes/1', 'HIT'],
    ['OPTIONS', '/notes/1', '/', 'HIT'],
  ]) {
    await app.request(path, { method, headers: { 'x-to': to } })
    t.deepEqual([await marks(), await marks()], [mark, 'HIT'], `${method} ${path} ${to}`)
  }
}

test('a write makes every variant of its URL stale, and of its Location', (t) => invalidates(t, {}))
redisTest('the same holds in Redis', async (t) =>
  invalidates(t, { store: r.redisStore({ url: (await redis(t)).url }) }),
)

test('a reply that was being made during a write is not served after it', async (t) => {
  let release
  const ask = counting({}, (_, count) =>
    count === '1' ? new Promise((done) => (release = done)) : r.text(count),
  )
  const slow = ask()
  await until(() => release)
  await ask('/', {}, { method: 'POST' })
  release(r.text('stale'))
  await slow
  t.is(await ask(), 'MISS 3')
})
