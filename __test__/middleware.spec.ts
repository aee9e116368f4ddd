import test from 'ava'
import * as r from 'rackline'

import { folder, reports, serve, setupError, sleep } from './helpers/index.ts'

const ok = () => r.text('ok')
const through = (middleware, handler = ok) => r.rackline().use(middleware).run(handler)
const headersOf = async (app, path = '/', init) => Object.fromEntries((await app.request(path, init)).headers)

test('when goes by a prefix in any case, relative to its scope, or by a function', async (t) => {
  const mark = (name) => r.responseHeaders({ set: { [name]: '1' } })
  const inner = r.rackline().use(r.when('/api', mark('a'), async (_, next) => Object.assign(await next(), { 0: 201 })))
  inner.use(r.when(async (req) => req.query.has('b'), mark('b'), r.when('/deep', mark('c')))).run(ok)
  const app = r.rackline().mount('/m', inner)
  const seen = (path) =>
    app
      .request(path)
      .then(({ status, headers }) => status + ['a', 'b', 'c'].filter((name) => headers.has(name)).join(''))
  t.deepEqual(await Promise.all(['/m/API/x', '/m/apix', '/m/deep', '/m/deep?b', '/m/api?b'].map(seen)), [
    '201a',
    '200',
    '200',
    '200bc',
    '201ab',
  ])
})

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
  t.like(await get('/stream'), { text: 'éa é GET', headers: { 'content-type': 'text/plain; charset=utf-8' } })
  t.is(await (await through(r.transform(() => 'new', { types: ['text/html'] })).request('/')).text(), 'ok')
})

test('timing adds its headers, and warns of a slow request', async (t) => {
  const warnings = []
  const timing = r.timing({ slowMs: 200, memory: true, logger: { warn: (line) => warnings.push(line) } })
  const app = through(timing, async (req) => (req.path === '/slow' && (await sleep(210)), r.text(await req.text())))
  const headers = await headersOf(app, '/slow?a')
  t.regex(
    `${headers['x-runtime']} ${headers['server-timing']} ${headers['x-memory-delta']}`,
    /^\d+\.\d{6} total;dur=\d{3,}\.\d{3} -?\d+$/,
  )
  t.regex(warnings.join(), /^Slow request: GET \/slow\?a took \d+\.\d+ms$/)
  t.is(await (await app.request('/', { method: 'POST', body: 'kept' })).text(), 'kept')
  t.false('x-memory-delta' in (await headersOf(through(r.timing()))))
})

test.serial('timeout answers 503 and aborts the signal, and the late reply harms nothing', async (t) => {
  const reported = reports(t)
  let waiting
  const app = r.rackline().use(async (_, next) => r.text(`outer saw ${(await next())[0]}`), r.timeout(20))
  app.get('/', ok).run((req) => (waiting = sleep(60_000, null, { signal: req.signal })))
  t.is(await (await app.request('/slow')).text(), 'outer saw 503')
  await t.throwsAsync(waiting, { name: 'AbortError' })
  t.is(await (await app.request('/')).text(), 'outer saw 200')
  t.deepEqual(reported, [])
})

test('etag gives 304 for the version that the client has', async (t) => {
  const app = through(r.etag(), (req) =>
    req.path === '/stream' ? [200, {}, ['a'].values()] : r.text(req.path, { headers: { 'cache-control': 'no-cache' } }),
  )
  const { etag } = await headersOf(app)
  t.regex(etag, /^W\/".+"$/)
  const init = { headers: { 'if-none-match': `"other", ${etag.slice(2)}` } }
  const fresh = await app.request('/', init)
  t.deepEqual([fresh.status, Object.fromEntries(fresh.headers)], [304, { etag, 'cache-control': 'no-cache' }])
  t.is((await app.request('/changed', init)).status, 200)
  t.is((await app.request('/', { ...init, method: 'POST' })).status, 200)
  t.false('etag' in (await headersOf(app, '/stream')))
})

test("securityHeaders has a default set, takes overrides, and leaves the app's own", async (t) => {
  const plain = await headersOf(through(r.securityHeaders(), () => [200, { 'x-frame-options': 'DENY' }]))
  t.like(plain, {
    'x-content-type-options': 'nosniff',
    'x-frame-options': 'DENY',
    'strict-transport-security': undefined,
  })
  t.regex(plain['content-security-policy'], /^default-src 'self'; /)
  const overrides = {
    csp: { imgSrc: ['*', 'data:'], 'base-uri': false },
    hsts: { maxAge: 60, preload: true },
    'X-Frame-Options': false,
    'x-own': '1',
  }
  const own = await headersOf(through(r.securityHeaders(overrides)), 'https://a.test/')
  t.like(own, {
    'strict-transport-security': 'max-age=60; includeSubDomains; preload',
    'x-frame-options': undefined,
    'x-own': '1',
  })
  t.regex(own['content-security-policy'], /^default-src 'self'; form-action.* img-src \* data:;/)
  await setupError(t, () => r.securityHeaders({ hst: false }), 'RACKLINE_UNKNOWN_OPTION', /Did you mean "hsts"/)
})

const ALLOW = 'access-control-allow-origin'
const from = (origin, headers, method) => ({ method, headers: { origin, ...headers } })

test('cors allows its origins, and always varies by Origin', async (t) => {
  const cors = r.cors({ origins: ['https://A.test:443/', 'https://*.b.test'], credentials: true, expose: ['X-Total'] })
  const app = through(cors, () => [200, { vary: 'Accept' }])
  const vary = 'Accept, Origin'
  for (const origin of ['https://a.test', 'https://x.y.b.test']) {
    t.deepEqual(await headersOf(app, '/', from(origin)), {
      vary,
      [ALLOW]: origin,
      'access-control-allow-credentials': 'true',
      'access-control-expose-headers': 'X-Total',
    })
  }
  for (const origin of ['http://a.test', 'https://a.test.evil.test', 'https://evilb.test', 'https://b.test', 'null'])
    t.deepEqual(await headersOf(app, '/', from(origin)), { vary })
  t.deepEqual(await headersOf(app), { vary })
  t.is((await headersOf(through(r.cors()), '/', from('https://any.test')))[ALLOW], '*')
  const asked = through(r.cors({ origins: async (origin) => origin.endsWith('.test') }))
  t.deepEqual(
    [
      (await headersOf(asked, '/', from('https://a.test')))[ALLOW],
      (await headersOf(asked, '/', from('https://a.example')))[ALLOW],
    ],
    ['https://a.test', undefined],
  )
  await setupError(t, () => r.cors({ origins: ['*'], credentials: true }), 'RACKLINE_CONFLICT', /credentials/)
  await setupError(t, () => r.cors({ origins: 'a.test' }), 'RACKLINE_BAD_OPTION', /is no origin/)
})

test('cors answers a preflight by itself', async (t) => {
  const init = from(
    'https://a.test',
    { 'access-control-request-method': 'PUT', 'access-control-request-headers': 'x-a' },
    'OPTIONS',
  )
  const response = await through(r.cors({ methods: ['put'], maxAge: 60 }), t.fail).request('/', init)
  t.is(response.status, 204)
  t.like(Object.fromEntries(response.headers), {
    'access-control-allow-methods': 'PUT',
    'access-control-allow-headers': 'x-a',
    'access-control-max-age': '60',
  })
  t.is((await headersOf(through(r.cors({ headers: ['X-B'] })), '/', init))['access-control-allow-headers'], 'X-B')
  t.deepEqual(await headersOf(through(r.cors({ origins: 'https://b.test' })), '/', init), { vary: 'Origin' })
})

test.serial('the CORS headers stay on errors, whoever answers them', async (t) => {
  reports(t)
  for (const outer of [[], [(_, next) => next()], [r.errorHandler()]]) {
    const app = r
      .rackline()
      .use(...outer, r.cors())
      .run(() => Promise.reject(new Error('no')))
    t.like(await headersOf(app, '/', from('https://a.test')), { [ALLOW]: '*', vary: 'Origin' })
  }
})
