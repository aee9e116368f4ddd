import test from 'ava'
import * as r from 'rackline'

import { headersOf, through } from './helpers/apps.ts'

test('etag gives 304 for the version that the client has', async (t) => {
  const app = through(r.etag(), (req) =>
    req.path === '/stream'
      ? [200, {}, ['a'].values()]
      : r.text(req.path, { headers: { 'cache-control': 'no-cache' } }),
  )
  const { etag } = await headersOf(app)
  t.regex(etag, /^W\/".+"$/)
  const init = { headers: { 'if-none-match': `"other", ${etag.slice(2)}` } }
  const fresh = await app.request('/', init)
  t.deepEqual(
    [fresh.status, Object.fromEntries(fresh.headers)],
    [304, { etag, 'cache-control': 'no-cache' }],
  )
  t.is((await app.request('/changed', init)).status, 200)
  t.is((await app.request('/', { ...init, method: 'POST' })).status, 200)
  t.false('etag' in (await headersOf(app, '/stream')))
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
