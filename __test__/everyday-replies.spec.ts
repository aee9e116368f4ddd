import { join } from 'node:path'

import test from 'ava'
import fc from 'fast-check'
import * as r from 'rackline'

import { folder, onNode, reports, serve } from './helpers/index.ts'

const PROBLEM = { 'content-type': 'application/problem+json' }
const anyText = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: fc.constantFrom(...'"; =%41\r\n,\\/é') }))

test('any value of a cookie comes back unchanged, and adds no attribute', async (t) => {
  const app = r.rackline().get('/', (req) => r.json(req.cookies))
  const property = fc.asyncProperty(anyText, async (value) => {
    const [cookie, ...attributes] = r.setCookie(r.text(''), 'a', value)[1]['set-cookie'][0].split('; ')
    t.deepEqual(attributes, ['Path=/', 'HttpOnly', 'SameSite=Lax'])
    t.deepEqual(await (await app.request('/', { headers: { cookie } })).json(), { a: value })
  })
  await fc.assert(property, { seed: 1 })
})

test('cookies add up on a copy of the reply, with their options', async (t) => {
  const shared = [200, { 'Set-Cookie': 'a=1' }, 'body']
  const options = { maxAge: 60, path: '/p', domain: 'a.test', httpOnly: false, sameSite: 'none', partitioned: true }
  const app = r
    .rackline()
    .get('/', () => r.clearCookie(r.setCookie(shared, 'b', '2', options), '__Host-c'))
    .get('/fetch', () => r.setCookie(Response.redirect('http://a.test/'), 'a', '1'))
  const get = await serve(t, app)
  for (const _ of [1, 2]) {
    t.deepEqual((await get('/')).headers['set-cookie'], [
      'a=1',
      'b=2; Max-Age=60; Path=/p; Domain=a.test; SameSite=None; Secure; Partitioned',
      '__Host-c=; Max-Age=0; Expires=Thu, 01 Jan 1970 00:00:00 GMT; Path=/; HttpOnly; SameSite=Lax; Secure',
    ])
  }
  t.like(await get('/fetch'), { status: 302, headers: { 'set-cookie': ['a=1; Path=/; HttpOnly; SameSite=Lax'] } })
  const mistakes = [
    [['a;b', ''], /name/],
    [['a', {}], /value/],
    [['a', 'x'.repeat(4096)], /4096/],
    [['a', '', { path: '/; Domain=b' }], /path/],
    [['a', '', { sameSite: 'none', secure: false }], /secure/],
    [['a', '', { maxage: 1 }], /maxAge/],
  ]
  for (const [args, message] of mistakes) t.throws(() => r.setCookie(shared, ...args), { message })
})

test("a fetched reply with a cookie added still can't name a file", async (t) => {
  const upstream = await onNode(t, (_, res) => res.setHeader('x-sendfile', '__test__/sse.spec.ts').end('own'))
  const get = await serve(
    t,
    r.rackline().get('/', async () => r.setCookie(await fetch(upstream), 'a', '1')),
  )
  t.like(await get('/'), { text: 'own', headers: { 'set-cookie': ['a=1; Path=/; HttpOnly; SameSite=Lax'] } })
})

test('an expiry stays within the years that browsers read', (t) => {
  const line = (time) => r.setCookie(r.text(''), 'a', '', { expires: new Date(time) })[1]['set-cookie'][0]
  t.regex(line(8.64e15), /Expires=Fri, 31 Dec 9999 23:59:59 GMT;/)
  t.regex(line(-8.64e15), /Expires=Mon, 01 Jan 1601 00:00:00 GMT;/)
})

test('a cookie does not bring back a coding that fetch has undone', async (t) => {
  const fetched = new Headers({ 'content-encoding': 'gzip', 'set-cookie': 'a=1' })
  const get = await serve(
    t,
    r.rackline().run(() => r.setCookie([200, fetched, 'inflated'], 'b', '2')),
  )
  const { headers } = await get('/')
  t.deepEqual([headers['content-encoding'], headers['set-cookie'].length], [undefined, 2])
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
    t.is((await get(`${base}/big.bin`, { headers: { range: 'bytes=1-500000' } })).text.length, 500_000)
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
    for (const path of ['100%25 日本.txt', '/100%25 日本.txt', 'sub/../sub/a']) t.is(await status(path), 200, path)
    for (const path of ['../secret.txt', join(top, 'secret.txt'), '%2e%2e/secret.txt', '.env', 'sub', '', 'a\0'])
      t.is(await status(path), 404, path)
    for (const path of ['../public/sub/a', '/sub/../../public/sub/a']) t.is(await status(path), 404, path)
  }
})

test('the name of a download stays one parameter, in any script', (t) => {
  const disposition = (download) => r.file('/a/b.txt', { download })[1]['content-disposition']
  t.is(disposition(true), 'attachment; filename="b.txt"')
  t.is(disposition("日本's.txt"), `attachment; filename="__'s.txt"; filename*=UTF-8''%E6%97%A5%E6%9C%AC%27s.txt`)
  const shape = /^attachment; filename="[ !#-[\]-~]+"(; filename\*=UTF-8''[\w%.!~-]+)?$/
  fc.assert(
    fc.property(anyText, (name) => void t.regex(disposition(name), shape)),
    { seed: 1 },
  )
})

test.serial('the problem format covers throws, routing and refusals, and keeps their headers', async (t) => {
  reports(t)
  const fail = (error) => () => Promise.reject(error)
  const ok = () => r.text('ok')
  const details = { balance: 3, status: 200, type: 'https://a.test/credit' }
  const app = r
    .rackline()
    .use(r.errorHandler({ format: 'problem' }), r.cors(), r.compress({ minBytes: 1 }), async (_, next) => next())
    .get('/credit', fail(new r.HttpError(402, 'Too little', { details, headers: { 'x-n': 1 } })))
    .get('/bug', fail(new Error('secret')))
    .get('/down', fail(new r.HttpError(503, 'secret', { details })))
    .get('/guarded', r.bearerAuth({ tokens: ['a'] }), ok)
    .get('/scarce', r.rateLimit({ requests: 1, seconds: 60 }), ok)
    .get('/slow', r.timeout(1), () => new Promise(() => {}))
    .get('/file', () => r.file('missing'))
    .get('/own', () => r.text('Not Found', { status: 404 }))
    .get(
      '/replaced',
      async (_, next) => (await next(), r.text('Log in', { status: 401 })),
      r.bearerAuth({ tokens: ['a'] }),
      ok,
    )
  const get = await serve(t, app)
  const headers = { origin: 'https://a.test', 'accept-encoding': 'gzip' }
  const credit = await get('/credit', { headers })
  t.deepEqual(credit.json, { ...details, title: 'Payment Required', status: 402, detail: 'Too little' })
  t.like(credit.headers, { ...PROBLEM, 'x-n': '1', 'access-control-allow-origin': '*' })
  t.deepEqual((await get('/bug')).json, { type: 'about:blank', title: 'Internal Server Error', status: 500 })
  t.deepEqual((await get('/down')).json, { type: 'about:blank', title: 'Service Unavailable', status: 503 })
  await get('/scarce')
  const refusals = [
    ['/nothing', 404],
    ['/%zz', 400],
    ['/bug', 405, 'allow', 'PUT'],
    ['/guarded', 401, 'www-authenticate'],
    ['/scarce', 429, 'retry-after'],
    ['/slow', 503],
    ['/file', 404],
  ]
  for (const [path, status, kept = 'access-control-allow-origin', method = 'GET'] of refusals) {
    const reply = await get(path, { method, headers })
    t.like(reply, { status, json: { status }, headers: { ...PROBLEM, 'content-encoding': undefined } }, path)
    t.truthy(reply.headers[kept], path)
  }
  t.deepEqual([(await get('/own')).text, (await get('/replaced')).text], ['Not Found', 'Log in'])
})

test('bodyParser assumes its charset only where a body names none and is not UTF-8', async (t) => {
  const post = await serve(
    t,
    r.rackline().post('/', r.bodyParser({ charset: 'Latin1' }), (req) => r.json(req.parsedBody)),
  )
  const part = 'multipart/form-data; boundary=b'
  const rows = [
    ['text/plain', '\xe9\x80', 'é€'],
    ['text/plain', '\xc3\xa9', 'é'],
    ['text/plain; charset=koi8-r', '\xc1', 'а'],
    ['application/json', '["\xe9"]', ['é']],
    ['application/x-www-form-urlencoded', 'a=%E9', { a: 'é' }],
    ['application/x-www-form-urlencoded', 'a=%C3%A9', { a: 'é' }],
    ['text/xml', '<?xml version="1.0" encoding="koi8-r"?><a>\xc1</a>', { a: 'а' }],
    [part, '--b\r\nContent-Disposition: form-data; name=a\r\n\r\n\xe9\r\n--b--', { a: 'é' }],
  ]
  const send = (type, text) => post('/', { headers: { 'content-type': type }, body: Buffer.from(text, 'latin1') })
  for (const [type, text, expected] of rows) t.deepEqual((await send(type, text)).json, expected)
  t.is((await send('text/plain; charset=utf-8', '\xe9')).status, 400)
  t.throws(() => r.bodyParser({ charset: 'klingon' }), { code: 'RACKLINE_BAD_OPTION', message: /klingon/ })
})

test('a Blob is a body, and a number a header value', async (t) => {
  const blob = new Blob(['é', 'a'], { type: 'text/csv' })
  const app = r
    .rackline()
    .get('/', () => [200, { 'x-n': 0, 'x-list': [1, 2] }, blob])
    .get(
      '/typed',
      async (_, next) => r.json((await next())[1]),
      () => [200, { 'Content-Type': 'a/b', n: 1 }, blob],
    )
  const get = await serve(t, app)
  const headers = { 'content-type': 'text/csv', 'content-length': '3', 'x-n': '0', 'x-list': '1, 2' }
  for (const _ of [1, 2]) t.like(await get('/'), { text: 'éa', headers })
  t.deepEqual((await get('/typed')).json, { 'content-type': 'a/b', n: '1', 'content-length': '3' })
})
