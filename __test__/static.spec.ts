import { rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import test from 'ava'
import * as r from 'rackline'

import { date } from './helpers/cache.ts'
import { folder, serve, setupError, until } from './helpers/index.ts'

const DIGITS = '0123456789'.repeat(50)
const BIG = Buffer.alloc(1_000_000, 'abcdefg')
const FILES = {
  'a.txt': DIGITS,
  'big.bin': BIG,
  'é b.css': 'css',
  empty: '',
  'index.html': 'home',
  'docs/index.html': 'docs',
  'bare/a': 'a',
  '.env': 'x',
  '.git/config': 'x',
}

async function served(t, options, files = {}) {
  const outer = folder(t, {
    secret: 'x',
    ...Object.fromEntries(
      Object.entries({ ...FILES, ...files }).map(([name, text]) => [`root/${name}`, text]),
    ),
  })
  const root = join(outer, 'root')
  const app = r.rackline().location('/s', (scope) => scope.use(r.serveStatic(root, options)))
  return Object.assign(
    await serve(
      t,
      app.get('/s/api', () => r.text('own', { status: 404 })),
    ),
    { root },
  )
}

test('a file comes with its type, length and validators', async (t) => {
  const get = await served(t, { maxAge: 60 })
  const { text, headers } = await get('/s/a.txt')
  t.is(text, DIGITS)
  t.like(headers, {
    'content-type': 'text/plain; charset=utf-8',
    'content-length': '500',
    'cache-control': 'public, max-age=60',
    'accept-ranges': 'bytes',
  })
  t.like(await get('/s/%C3%A9%20b.css'), {
    text: 'css',
    headers: { 'content-type': 'text/css; charset=utf-8' },
  })
  t.like(await get('/s/empty'), { status: 200, text: '' })
  t.true(BIG.equals((await get.h2('/s/big.bin')).bytes))
  t.like(await get('/s/big.bin', { method: 'HEAD' }), {
    text: '',
    headers: { 'content-length': '1000000' },
  })
  const status = async (conditions) => (await get('/s/a.txt', { headers: conditions })).status
  t.is(await status({ 'if-none-match': headers.etag }), 304)
  t.is(await status({ 'if-modified-since': headers['last-modified'] }), 304)
  t.is(await status({ 'if-none-match': '"x"', 'if-modified-since': headers['last-modified'] }), 200)
  t.is(await status({ 'if-match': '"x"' }), 412)
  t.is(await status({ range: 'bytes=0-1', 'if-range': headers.etag }), 206)
  t.is(await status({ range: 'bytes=0-1', 'if-range': '"x"' }), 200)
})

test('ranges', async (t) => {
  const get = await served(t)
  for (const [range, status, span, text] of [
    ['bytes=0-524287', 206, 'bytes 0-499/500', DIGITS],
    ['bytes=-100', 206, 'bytes 400-499/500', DIGITS.slice(400)],
    ['bytes=-900', 206, 'bytes 0-499/500', DIGITS],
    ['Bytes=3-4', 206, 'bytes 3-4/500', '34'],
    ['bytes=500-', 416, 'bytes */500', ''],
    ['bytes=0-1,5-6', 200, undefined, DIGITS],
    ['lines=1', 200, undefined, DIGITS],
  ]) {
    t.like(
      await get('/s/a.txt', { headers: { range } }),
      { status, text, headers: { 'content-range': span } },
      range,
    )
  }
  t.true(
    BIG.subarray(300_001, 900_001).equals(
      (await get('/s/big.bin', { headers: { range: 'bytes=300001-900000' } })).bytes,
    ),
  )
})

test('a folder has its index, after a redirect that stays on this host', async (t) => {
  const get = await served(t)
  t.deepEqual([(await get('/s/')).text, (await get('/s/docs/')).text], ['home', 'docs'])
  t.like(await get('//s/docs?a=1'), { status: 301, headers: { location: '/s/docs/?a=1' } })
  t.is((await get('/s')).headers.location, '/s/')
  t.is((await (await served(t, { index: false }))('/s/docs/')).status, 404)
  t.is((await (await served(t, { index: 'a' }))('/s/bare/')).text, 'a')
})

test('all else is passed on: dotfiles, encoded separators, and whatever is outside the root', async (t) => {
  const get = await served(t)
  symlinkSync(join(get.root, '../secret'), join(get.root, 'out'))
  symlinkSync(join(get.root, '.env'), join(get.root, 'hidden'))
  symlinkSync(join(get.root, 'a.txt'), join(get.root, 'in'))
  const paths = [
    '.env',
    '%2Egit/config',
    '../secret',
    '..%2Fsecret',
    '..%5Csecret',
    'docs%2Findex.html',
    'a.txt%00',
    'out',
    'hidden',
    'bare',
    'bare/',
    'a.txt/',
    'a.txt/b',
    'x'.repeat(5000),
  ]
  for (const path of paths) t.is((await get(`/s/${path}`)).status, 404, path)
  t.is((await get('/s/a.txt', { body: '' })).status, 404)
  t.is((await get('/s/50%')).status, 400)
  t.is((await get('/s/in')).status, 200)
})

test('urls limits what is looked for', async (t) => {
  const get = await served(t, { urls: ['/docs'] })
  t.deepEqual([(await get('/s/docs/')).status, (await get('/s/a.txt')).status], [200, 404])
})

test("spa answers for unknown pages, but not for assets or a route's own 404", async (t) => {
  const get = await served(t, { spa: 'index.html', maxAge: 60 })
  t.like(await get('/s/users/7'), {
    status: 200,
    text: 'home',
    headers: { 'cache-control': 'no-cache' },
  })
  t.is((await get('/s/users/a.b', { headers: { accept: 'text/html' } })).text, 'home')
  t.is((await get('/s/gone.js')).status, 404)
  t.is((await get('/s/api')).text, 'own')
  await setupError(
    t,
    () => r.serveStatic(get.root, { spa: 'gone.html' }),
    'RACKLINE_BAD_OPTION',
    /gone\.html/,
  )
  await setupError(
    t,
    () => r.serveStatic(join(get.root, 'gone')),
    'RACKLINE_BAD_OPTION',
    /is no folder/,
  )
})

test('a precompressed copy goes to the clients that take it', async (t) => {
  const get = await served(t, { precompressed: true }, { 'a.txt.gz': 'gz', 'a.txt.br': 'brotli' })
  const taking = (codings) => get('/s/a.txt', { headers: { 'accept-encoding': codings } })
  const headers = { vary: 'Accept-Encoding', 'content-type': 'text/plain; charset=utf-8' }
  t.like(await taking('gzip, br, zstd'), {
    text: 'brotli',
    headers: { ...headers, 'content-encoding': 'br' },
  })
  t.like(await taking('gzip'), { text: 'gz', headers: { 'content-encoding': 'gzip' } })
  t.like(await taking('zstd'), {
    text: DIGITS,
    headers: { ...headers, 'content-encoding': undefined },
  })
})

test('a file that appears, changes or goes is noticed', async (t) => {
  const get = await served(t)
  t.is((await get('/s/new')).status, 404)
  for (const text of ['one', 'two']) {
    writeFileSync(join(get.root, 'new'), text)
    await until(async () => (await get('/s/new')).text === text)
  }
  rmSync(join(get.root, 'new'))
  await until(async () => (await get('/s/new')).status === 404)
})

test('files have their registered media types', async (t) => {
  const types = {
    'a.cjs': 'text/javascript',
    'a.js': 'text/javascript',
    'a.TS': 'video/mp2t',
    'a.m4s': 'video/iso.segment',
    'a.m4a': 'audio/mp4',
    'a.mp3': 'audio/mpeg',
    'a.mp4': 'video/mp4',
    'a.m3u8': 'application/vnd.apple.mpegurl',
    'a.mpd': 'application/dash+xml',
    'a.usdz': 'model/vnd.usdz+zip',
    'apple-app-site-association': 'application/json',
  }
  const app = r.rackline().use(r.serveStatic(folder(t, types)))
  for (const [name, type] of Object.entries(types))
    t.is((await app.request(`/${name}`)).headers.get('content-type').split(';')[0], type)
})

test("a ConfigMap's links and /.well-known/ are served, and no other hidden file", async (t) => {
  const names = [
    '..1/a.json',
    '..1/.env',
    '..1/.well-known/a',
    '..1/.well-known/.env',
    'sub/.well-known/a',
    '.git/config',
    'index.html',
  ]
  const root = folder(t, Object.fromEntries(names.map((name) => [name, 'x'])))
  const links = {
    '..data': '..1',
    'a.json': '..data/a.json',
    '.well-known': '..data/.well-known',
    env: '..data/.env',
    git: '.git',
  }
  for (const [link, target] of Object.entries(links)) symlinkSync(target, join(root, link))
  const get = await serve(t, r.rackline().use(r.serveStatic(root)))
  for (const path of ['/a.json', '/.well-known/a']) t.is((await get(path)).status, 200, path)
  for (const path of [
    '/..data/a.json',
    '/env',
    '/git/config',
    '/.well-known/.env',
    '/sub/.well-known/a',
  ])
    t.is((await get(path)).status, 404, path)
  t.is(
    (
      await r
        .rackline()
        .use(r.serveStatic(root, { spa: 'index.html' }))
        .request('/.well-known/gone')
    ).status,
    404,
  )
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
  const get = await serve(
    t,
    r.rackline().use(r.serveStatic(folder(t, { a: 'abc', empty: '' }), { maxAge: 60 })),
  )
  t.like(await get('/a', { method: 'HEAD', headers: { range: 'bytes=0-0' } }), {
    status: 200,
    headers: { 'content-length': '3' },
  })
  t.like(await get('/a', { headers: { range: 'bytes=9-' } }), {
    status: 416,
    headers: { 'cache-control': undefined },
  })
  t.is((await get('/empty', { headers: { range: 'bytes=-5' } })).status, 200)
})
