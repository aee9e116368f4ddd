import { symlinkSync } from 'node:fs'
import { join, relative } from 'node:path'

import test from 'ava'
import * as r from 'rackline'

import { folder, serve } from './helpers/index.ts'

const names = (req) => [200, { 'x-sendfile': req.query.get('f'), 'x-kept': '1', 'content-length': '0' }, 'unused']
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
  const outer = folder(t, { secret: 'x', 'root/.env': 'x', 'root/.git/config': 'x', 'root/sub/a': 'x', 'root2/a': 'x' })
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
  const relay = r.fromFetch(() => new Response('relayed', { headers: { 'x-sendfile': 'examples/hello.js' } }))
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
