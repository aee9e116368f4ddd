import { once } from 'node:events'
import { symlinkSync } from 'node:fs'
import http from 'node:http'
import { join, relative } from 'node:path'
import { PassThrough } from 'node:stream'
import { pipeline } from 'node:stream/promises'

import test from 'ava'
import fc from 'fast-check'
import * as r from 'rackline'

import { moduleOf } from './helpers/from-file.ts'
import { anyText } from './helpers/fuzz.ts'
import { folder, onNode, script, serve } from './helpers/index.ts'

const names = (req) => [
  200,
  { 'x-sendfile': req.query.get('f'), 'x-kept': '1', 'content-length': '0' },
  'unused',
]
const ask = (file) => `/?f=${encodeURIComponent(file)}`

test('the file becomes the body, the other headers stay, and Range works', async (t) => {
  const big = Buffer.alloc(1_000_000, 'abcdefg')
  const root = folder(t, { 'a.txt': 'hello', 'é.txt': 'latin', '日.txt': 'encoded', big })
  const get = await serve(t, r.rackline().run(names, { sendfile: { root } }))
  const headers = {
    'x-kept': '1',
    'x-sendfile': undefined,
    'content-type': 'text/plain; charset=utf-8',
    'content-length': '5',
  }
  t.like(await get(ask(join(root, 'a.txt'))), { status: 200, text: 'hello', headers })
  t.like(await get(ask('a.txt'), { headers: { range: 'bytes=1-2' } }), { status: 206, text: 'el' })
  t.is((await get(ask('é.txt'))).text, 'latin')
  t.is((await get(ask(encodeURI('日.txt')))).text, 'encoded')
  t.true(big.equals((await get(ask('big'))).bytes))
})

test('a dotfile, a folder, and whatever lies outside the root give 404', async (t) => {
  const outer = folder(t, {
    secret: 'x',
    'root/.env': 'x',
    'root/.git/config': 'x',
    'root/sub/a': 'x',
    'root2/a': 'x',
  })
  const root = join(outer, 'root')
  symlinkSync(join(outer, 'secret'), join(root, 'link'))
  const app = r.rackline().run(names, { sendfile: { root } })
  for (const file of [
    '.env',
    '.git/config',
    'sub',
    '../secret',
    '../root2/a',
    'link',
    join(outer, 'secret'),
    'gone',
    '',
  ]) {
    t.is((await app.request(ask(file))).status, 404, file)
  }
})

test('by default, only subfolders of the working directory count', async (t) => {
  const app = r.rackline().get('/', names)
  t.is((await app.request(ask(relative('.', 'examples/hello.js')))).status, 200)
  t.is((await app.request(ask('package.json'))).status, 404)
})

test('it is off where asked, and for fromFetch unless asked, even behind a rewrite', async (t) => {
  const relay = r.fromFetch(
    () => new Response('relayed', { headers: { 'x-sendfile': 'examples/hello.js' } }),
  )
  const app = r
    .rackline()
    .use((_, next) => next())
    .location('/old', (old) => old.use(r.rewrite('/relay')))
  app
    .mount('/off', r.rackline().get('/', names), { sendfile: false })
    .mount('/relay', relay)
    .mount('/on', relay, { sendfile: true })
  const text = async (path) => (await app.request(path)).text()
  t.deepEqual(
    [await text('/off?f=examples/hello.js'), await text('/relay'), await text('/old')],
    ['unused', 'relayed', 'relayed'],
  )
  t.regex(await text('/on'), /Hello from Rackline/)
})

test("an upstream's X-Sendfile names none of this machine's files", async (t) => {
  const upstream = await onNode(t, (_, res) =>
    res.setHeader('x-sendfile', 'examples/hello.js').end('upstream'),
  )
  const ask = async () => (await once(http.get(upstream), 'response'))[0]
  const relay = (via) =>
    r.fromNode(async (_, res) => {
      const reply = await ask()
      via(reply).pipe(res.writeHead(200, reply.headers))
    })
  const app = r
    .rackline()
    .use((_, next) => next())
    .get(
      '/piped',
      relay((reply) => reply),
    )
    .get(
      '/transformed',
      relay((reply) => reply.pipe(new PassThrough())),
    )
    .get(
      '/pipeline',
      r.fromNode(async (_, res) => {
        const reply = await fetch(upstream)
        await pipeline(reply.body, res.setHeader('x-sendfile', reply.headers.get('x-sendfile')))
      }),
    )
    .get('/fetched', () => fetch(upstream))
    .get('/tuple', () => ask().then((reply) => [200, reply.headers, reply]))
  const get = await serve(t, app)
  for (const path of ['/piped', '/transformed', '/pipeline', '/fetched', '/tuple'])
    t.is((await get(path)).text, 'upstream', path)
})

test('X-Sendfile warns once, unless there is a sendfile option', async (t) => {
  const run = (options) =>
    script(
      t,
      `const app = r.rackline().run(r.fromNode((req, res) => res.setHeader('x-sendfile', 'examples/hello.js').end()), ${options})
      for (const _ of [1, 2]) console.log((await (await app.request('/')).text()).includes('Rackline'))`,
    ).ended
  const [silent, warned] = await Promise.all([run('{ sendfile: true }'), run('{}')])
  t.like(silent, { out: 'true\ntrue\n', err: '' })
  t.is(warned.out, silent.out)
  t.is(
    warned.err.match(/RACKLINE_SENDFILE_DEFAULT.*sendfile: \{ root \}.*sendfile: false/g).length,
    1,
  )
})

test('file sends ranges and validators, and middleware sees what is sent', async (t) => {
  const root = folder(t, { 'a.txt': 'hello', 'big.bin': 'x'.repeat(1e6), '.own': 'own' })
  const seen = []
  const sent = (req) => r.setCookie(r.file(join(root, req.params.name)), 'a', '1')
  const app = r
    .rackline()
    .get('/plain/:name', sent)
    .get(
      '/seen/:name',
      async (_, next) => ((reply) => (seen.push(reply[0]), reply))(await next()),
      async (req) => sent(req),
    )
    .get(
      '/changed/:name',
      r.transform((body) => body.toUpperCase()),
      sent,
    )
    .get('/typed', () => r.file(new URL(`file://${root}/a.txt`), { type: 'text/csv' }))
  const get = await serve(t, app)
  for (const base of ['/plain', '/seen']) {
    const { text, headers } = await get(`${base}/a.txt`)
    t.deepEqual(
      [text, headers['content-type'], headers['set-cookie'].length],
      ['hello', 'text/plain; charset=utf-8', 1],
    )
    t.is((await get(`${base}/a.txt`, { headers: { 'if-none-match': headers.etag } })).status, 304)
    t.is(
      (await get(`${base}/big.bin`, { headers: { range: 'bytes=1-500000' } })).text.length,
      500_000,
    )
    t.is((await get(`${base}/missing`)).status, 404)
    t.is((await get(`${base}/big.bin`, { method: 'HEAD' })).headers['content-length'], '1000000')
  }
  t.deepEqual(seen, [200, 304, 206, 404, 200])
  t.is((await get('/plain/.own')).text, 'own')
  t.is((await get('/changed/a.txt')).text, 'HELLO')
  t.is((await get('/typed')).headers['content-type'], 'text/csv')
})

test('a refused range is not offered as the download', async (t) => {
  const root = folder(t, { 'a.txt': 'hello' })
  const get = await serve(
    t,
    r.rackline().run(() => r.file('a.txt', { root, download: true })),
  )
  t.like(await get('/', { headers: { range: 'bytes=9-' } }), {
    status: 416,
    headers: { 'content-disposition': undefined },
  })
})

test("with a root, a path can't leave it, also from a thread", async (t) => {
  const top = folder(t, {
    'secret.txt': 'secret',
    'public/100%25 日本.txt': 'found',
    'public/.env': '',
    'public/sub/a': '',
  })
  const root = join(top, 'public')
  const source = `import { file } from 'rackline'\nexport default (req) => file(req.query.get('p'), { root: ${JSON.stringify(root)} })`
  const module = join(folder(t, { 'a.js': source }, import.meta.dirname), 'a.js')
  const get = await serve(
    t,
    r
      .rackline()
      .get('/loop', r.fromFile(module))
      .get('/thread', r.fromFile(module, { threads: 1 })),
  )
  for (const base of ['/loop', '/thread']) {
    const status = async (p) => (await get(`${base}?${new URLSearchParams({ p })}`)).status
    for (const path of ['100%25 日本.txt', '/100%25 日本.txt', 'sub/../sub/a'])
      t.is(await status(path), 200, path)
    for (const path of [
      '../secret.txt',
      join(top, 'secret.txt'),
      '%2e%2e/secret.txt',
      '.env',
      'sub',
      '',
      'a\0',
    ])
      t.is(await status(path), 404, path)
    for (const path of ['../public/sub/a', '/sub/../../public/sub/a'])
      t.is(await status(path), 404, path)
  }
})

test('the name of a download stays one parameter, in any script', (t) => {
  const disposition = (download) => r.file('/a/b.txt', { download })[1]['content-disposition']
  t.is(disposition(true), 'attachment; filename="b.txt"')
  t.is(
    disposition("日本's.txt"),
    `attachment; filename="__'s.txt"; filename*=UTF-8''%E6%97%A5%E6%9C%AC%27s.txt`,
  )
  const shape = /^attachment; filename="[ !#-[\]-~]+"(; filename\*=UTF-8''[\w%.!~-]+)?$/
  fc.assert(
    fc.property(anyText, (name) => void t.regex(disposition(name), shape)),
    { seed: 1 },
  )
})

test("an upstream's X-Sendfile names no local file when fromFile has loaded the proxy", async (t) => {
  const upstream = await onNode(t, (_, res) =>
    res.setHeader('x-sendfile', 'examples/hello.js').end('upstream'),
  )
  for (const source of [`r.proxy('${upstream}')`, `r.rackline().run(r.proxy('${upstream}'))`]) {
    for (const threads of [undefined, 1]) {
      const loaded = r.fromFile(moduleOf(t, source), { threads })
      const get = await serve(
        t,
        r
          .rackline()
          .get('/route', loaded)
          .get('/called', (req) => loaded(req))
          .run(loaded),
      )
      for (const path of ['/', '/route', '/called'])
        t.is((await get(path)).text, 'upstream', `${source} ${threads} ${path}`)
    }
  }
})
