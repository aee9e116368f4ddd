import test from 'ava'
import * as r from 'rackline'

import { through } from './helpers/apps.ts'
import { folder, serve } from './helpers/index.ts'

test('transform rewrites text, and keeps its length and validators true', async (t) => {
  const root = folder(t, { 'a.html': 'hello', 'a.html.gz': 'unused', 'a.png': 'hello' })
  const app = r.rackline().use(
    r.transform(async (body, req) => `${body} é ${req.method}`),
    r.serveStatic(root, { precompressed: true }),
  )
  app.get('/stream', () => [
    200,
    { 'content-type': 'text/plain; charset=latin1', 'content-length': '2' },
    [Uint8Array.of(0xe9), 'a'].values(),
  ])
  const get = await serve(t, app)
  const page = await get('/a.html', { headers: { range: 'bytes=0-1', 'accept-encoding': 'gzip' } })
  t.like(page, {
    status: 200,
    text: 'hello é GET',
    headers: { 'content-length': '12', 'last-modified': undefined, 'accept-ranges': undefined },
  })
  t.regex(page.headers.etag, /^W\//)
  t.is((await get('/a.html', { method: 'HEAD' })).headers['content-length'], '13')
  t.is((await get('/a.png')).text, 'hello')
  t.like(await get('/stream'), {
    text: 'éa é GET',
    headers: { 'content-type': 'text/plain; charset=utf-8' },
  })
  t.is(
    await (await through(r.transform(() => 'new', { types: ['text/html'] })).request('/')).text(),
    'ok',
  )
})
