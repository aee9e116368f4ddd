// cache, etag, compress and serveStatic, against the rules of RFC 9110 and 9111.

import { utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import test from 'ava'
import * as r from 'rackline'

import { counting, withHeaders } from './helpers/cache.ts'
import { folder, serve, until } from './helpers/index.ts'
import { redis, redisTest } from './helpers/redis.ts'

const date = (seconds) => new Date(Date.now() + seconds * 1000).toUTCString()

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
    t.deepEqual([await ask(), await ask()], ['MISS 1', isKept ? 'HIT 1' : 'MISS 2'], JSON.stringify(headers))
  }
})

test('a hit has its whole age and its date, and no headers of a connection', async (t) => {
  const headers = { age: '100', connection: 'x-hop', 'x-hop': '1', 'keep-alive': '5', 'proxy-authenticate': 'Basic' }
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
  t.is((await get('/', { method: 'GET', body: 'a', headers: { 'content-length': 1 } })).headers['x-cache'], 'MISS')
  t.regex(await ask('/', { 'cache-control': 'min-fresh=90' }), /^MISS/)
})

async function invalidates(t, options) {
  let version = 0
  const read = () => r.text(`${version}`, { headers: { vary: 'x-kind' } })
  const write = (req) => (version++, [Number(req.query.get('status') ?? 204), { location: req.header('x-to') }])
  const app = r
    .rackline()
    .location('/old', (old) => old.use(r.rewrite('/notes{path_info}')))
    .put('/notes/:id', write)
    .get('/notes/:id', r.cache({ seconds: 60, ...options }), read)
    .all('/notes/:id', write)
  const variants = [{ method: 'HEAD' }, { headers: { 'x-kind': 'a' } }, { headers: { 'x-kind': 'b' } }]
  const marks = async () => {
    const found = []
    for (const init of variants) found.push((await app.request('/notes/1', init)).headers.get('x-cache'))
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
  const ask = counting({}, (_, count) => (count === '1' ? new Promise((done) => (release = done)) : r.text(count)))
  const slow = ask()
  await until(() => release)
  await ask('/', {}, { method: 'POST' })
  release(r.text('stale'))
  await slow
  t.is(await ask(), 'MISS 3')
})

test("a file's tag follows its content, whatever time a build has fixed", async (t) => {
  for (const size of [10, 300_000]) {
    const tags = []
    for (const fill of 'aab') {
      const root = folder(t, { file: Buffer.alloc(size, fill) })
      utimesSync(join(root, 'file'), 315_532_801, 315_532_801)
      const app = r.rackline().use(r.serveStatic(root))
      const { status, headers } = await app.request('/file', {
        method: 'HEAD',
        headers: { 'if-modified-since': date(0) },
      })
      t.deepEqual([status, headers.get('last-modified')], [200, null])
      tags.push(headers.get('etag'))
    }
    t.deepEqual([tags[0] === tags[1], tags[0] === tags[2]], [true, false])
  }
})

test('a large file that is replaced in place gets a new tag, and no date is in the future', async (t) => {
  const root = folder(t)
  const app = r.rackline().use(r.serveStatic(root))
  const headers = async (fill) => {
    writeFileSync(join(root, 'file'), Buffer.alloc(300_000, fill))
    utimesSync(join(root, 'file'), 4e9, 4e9)
    return (await app.request('/file', { method: 'HEAD' })).headers
  }
  const first = await headers('a')
  await until(async () => (await headers('b')).get('etag') !== first.get('etag'))
  t.true(Date.parse(first.get('last-modified')) <= Date.now())
})

test('Range counts only for GET, and its refusal may not be cached', async (t) => {
  const get = await serve(t, r.rackline().use(r.serveStatic(folder(t, { a: 'abc', empty: '' }), { maxAge: 60 })))
  t.like(await get('/a', { method: 'HEAD', headers: { range: 'bytes=0-0' } }), {
    status: 200,
    headers: { 'content-length': '3' },
  })
  t.like(await get('/a', { headers: { range: 'bytes=9-' } }), { status: 416, headers: { 'cache-control': undefined } })
  t.is((await get('/empty', { headers: { range: 'bytes=-5' } })).status, 200)
})

test('etag() reads tags with commas, and judges If-Match', async (t) => {
  const app = r
    .rackline()
    .use(r.etag())
    .run(r.respond(200, { etag: '"a,b"' }, 'text'))
  const status = async (headers) => (await app.request('/', { headers })).status
  t.deepEqual(
    [
      await status({ 'if-none-match': '"x", W/"a,b"' }),
      await status({ 'if-match': '"a,b"' }),
      await status({ 'if-match': '"x"' }),
    ],
    [304, 200, 412],
  )
})

test('under compress, a 304 has the tag that its 200 had, and a digest of other bytes is dropped', async (t) => {
  const app = r.rackline().use(r.compress(), r.responseHeaders({ set: { 'content-digest': 'sha-256=:a:' } }))
  const get = await serve(t, app.use(r.serveStatic(folder(t, { 'a.txt': 'text '.repeat(999) }))))
  for (const [coding, digest] of [
    ['gzip', undefined],
    ['identity', 'sha-256=:a:'],
  ]) {
    const { headers } = await get('/a.txt', { headers: { 'accept-encoding': coding } })
    t.is(headers['content-digest'], digest)
    const again = await get('/a.txt', { headers: { 'accept-encoding': coding, 'if-none-match': headers.etag } })
    t.like(again, { status: 304, headers: { etag: headers.etag } })
  }
})
