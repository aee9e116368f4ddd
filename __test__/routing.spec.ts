import test from 'ava'
import { contentType, json, rackline, respond, text } from 'rackline'

import { serve, setupError, TLS, where } from './helpers/index.ts'

const ok = () => text('ok')
const deny = () => text('denied', { status: 401 })
const say = (word) => () => text(word)
const mark = (name) => async (_, next) => {
  const [status, headers, body] = await next()
  return [status, { ...headers, 'x-met': `${name}${headers['x-met'] ?? ''}` }, body]
}

for (const [prefix, options, path, split] of [
  ['/great', {}, '/great', ['/great', '']],
  ['/great', {}, '/great/', ['/great', '/']],
  ['/great', {}, '/great/stuff', ['/great', '/stuff']],
  ['/great', {}, '/greatstuff', null],
  ['/foo/bar', {}, '//foo///bar//q', ['/foo/bar', '//q']],
  ['/subpath/*', {}, '/subpath/child_path', ['/subpath', '/child_path']],
  ['/subpath/*', { scriptName: '/' }, '/subpath/child_path', ['/', '/subpath/child_path']],
  ['/app', { scriptName: '/public/app' }, '/app/x', ['/public/app', '/x']],
  ['/', {}, '/root/child_path', ['', '/root/child_path']],
  ['/', {}, '/x\\..\\admin', ['', '/x%5C..%5Cadmin']],
  [/^\/v\d+/, {}, '/v2/x', ['/v2', '/x']],
]) {
  test(`a mount on ${prefix} ${JSON.stringify(options)} splits ${path}`, async (t) => {
    const response = await (await serve(t, rackline().mount(prefix, where, options)))(path)
    t.deepEqual(response.status === 404 ? null : response.json, split)
  })
}

test('nested mounts add up, and a mounted app ends the walk', async (t) => {
  const shop = rackline()
    .get('/', say('front'))
    .mount('/b', (req) => json([req.scriptName, req.pathInfo, req.params]))
  const get = await serve(t, rackline().mount('/u/:id', shop).run(say('outer')))
  t.deepEqual((await get('/u/7/b/c')).json, ['/u/7/b', '/c', { id: '7' }])
  t.deepEqual([(await get('/u/7')).text, (await get('/u/7/')).text], ['front', 'front'])
  t.is((await get('/u/7/none')).status, 404)
})

test('each scope keeps its own view, also when the handler throws', async (t) => {
  const outer = (req, next) =>
    next().catch(() => json([req.scriptName, req.pathInfo, req.params.id, req.state.inner]))
  const inner = rackline().mount('/b/:id', (req) => {
    req.state.inner = [req.scriptName, req.params.id]
    throw new Error('no')
  })
  const get = await serve(
    t,
    rackline().location('/a/:id', (a) => a.use(outer).run(inner)),
  )
  t.deepEqual((await get('/a/1/b/2/c')).json, ['/a/1', '/b/2/c', '1', ['/a/1/b/2', '2']])
})

test('map orders by host, then by the longest prefix', async (t) => {
  const get = await serve(
    t,
    rackline().map({
      '/': say('root'),
      '/a': say('a'),
      '/a/b': say('ab'),
      'http://docs.test/': say('docs'),
    }),
  )
  t.deepEqual(
    await Promise.all(['/a/b/c', '/a/bc', '/z'].map(async (path) => (await get(path)).text)),
    ['ab', 'a', 'root'],
  )
  t.is((await get('/a/b', { headers: { host: 'Docs.Test:8080' } })).text, 'docs')
})

test('use wraps what is written after it, and the run wherever that is', async (t) => {
  const app = rackline()
    .run(ok)
    .get('/early', ok)
    .use(mark('a'), contentType('x/y'), mark('b'))
    .get('/late', mark('c'), respond(200, {}, 'r'))
  const get = await serve(t, app)
  t.is((await get('/early')).headers['x-met'], undefined)
  t.like(await get('/late'), { text: 'r', headers: { 'x-met': 'abc', 'content-type': 'x/y' } })
  t.is((await get('/other')).headers['x-met'], 'ab')
})

test("a location's guard is met however the path is spelt", async (t) => {
  const get = await serve(
    t,
    rackline()
      .location('/admin', (admin) => admin.use(deny))
      .get('/admin/x', ok)
      .run(ok),
  )
  for (const path of [
    '/admin',
    '/admin/x',
    '//admin',
    '/x/../admin',
    '/x/%2E%2e/admin',
    '/%61dmin',
    '/ADMIN/x',
  ]) {
    t.is((await get(path)).status, 401, path)
  }
  t.is((await get('/administrator')).status, 200)
})

test('in another case, a location runs its middleware but not its routes', async (t) => {
  const get = await serve(
    t,
    rackline().location('/a', (a) => a.use(mark('m')).get('/x', ok).run(ok)),
  )
  t.like(await get('/A/x'), { status: 404, headers: { 'x-met': 'm' } })
})

test('what nothing answers is a 405 or 404, through the middleware met', async (t) => {
  const get = await serve(t, rackline().get('/x', ok).post('/x', ok).use(mark('m')))
  t.like(await get('/x', { method: 'PUT' }), {
    status: 405,
    headers: { allow: 'GET, HEAD, POST', 'x-met': 'm' },
  })
  t.like(await get('/x', { method: 'OPTIONS' }), {
    status: 204,
    headers: { allow: 'GET, HEAD, POST' },
  })
  t.like(await get('/y'), { status: 404, headers: { 'x-met': 'm' } })
  t.like(await get('/x', { method: 'HEAD' }), {
    status: 200,
    text: '',
    headers: { 'content-length': '2' },
  })
})

for (const [filters, taken, refused] of [
  [{ methods: ['get'] }, [{}, { method: 'HEAD' }], [{ method: 'POST' }]],
  [{ protocols: ['https'] }, [{}], []],
  [{ protocols: ['http'] }, [], [{}]],
  [
    { hosts: ['A.test', '*.b.test'] },
    [{ host: 'a.TEST:1' }, { host: 'x.y.b.test' }, { host: 'a.test.' }],
    [{ host: 'b.test' }, { host: 'xb.test' }],
  ],
  [{ ports: [1] }, [], [{ host: 'localhost:1' }]],
  [
    { extensions: ['.png', 'tar.gz'] },
    [{ path: '/a.PNG' }, { path: '/a.tar%2Egz' }],
    [{ path: '/png' }, { path: '/a.png/b' }],
  ],
  [
    { contentTypes: ['application/json', 'text/*'] },
    [{ type: 'Application/JSON ; a=b' }, { type: 'text/csv' }],
    [{ type: 'image/png' }, {}],
  ],
  [
    { accepts: ['text/html'] },
    [{}, { accept: 'a/b, text/*;q=0.1' }],
    [{ accept: '*/*, text/html; Q=0' }, { accept: 'a/b' }],
  ],
  [
    { methods: ['POST'], hosts: ['a.test'] },
    [{ method: 'POST', host: 'a.test' }],
    [{ host: 'a.test' }, { method: 'POST' }],
  ],
]) {
  test(`the filter ${JSON.stringify(filters)} acts alike on HTTP/1.1 and 2`, async (t) => {
    const get = await serve(t, rackline().mount(filters, ok), { tls: TLS })
    for (const request of [...taken, ...refused]) {
      const { path = '/', method = 'GET', host = 'localhost', type, accept } = request
      const headers = { ...(type && { 'content-type': type }), ...(accept && { accept }) }
      const one = await get(path, { method, headers: { ...headers, host } })
      const two = await get.h2(path, { method, headers: { ...headers, ':authority': host } })
      t.deepEqual(
        [one.status, two.status],
        taken.includes(request) ? [200, 200] : [404, 404],
        JSON.stringify(request),
      )
    }
  })
}

test('nested filters all apply', async (t) => {
  const get = await serve(
    t,
    rackline().location({ methods: ['GET'] }, (outer) => outer.mount({ methods: ['POST'] }, ok)),
  )
  t.deepEqual([(await get('/')).status, (await get('/', { method: 'POST' })).status], [404, 404])
})

test('the ports filter goes by the listener', async (t) => {
  const app = rackline().mount({ ports: [8443] }, ok)
  t.is((await app.request('https://a.test:8443/')).status, 200)
  t.is((await app.request('https://a.test/')).status, 404)
})

test('a hidden route is a set-up error that names what hides it', async (t) => {
  await setupError(
    t,
    () => rackline().get('/users/:id', ok).get('/users/me', ok),
    'RACKLINE_UNREACHABLE_ROUTE',
    'RACKLINE_UNREACHABLE_ROUTE: GET /users/me can never match: GET /users/:id comes first and takes every such request. Move GET /users/me above it.',
  )
})

for (const [name, code, build] of [
  ['a use after a root mount', 'UNREACHABLE_MIDDLEWARE', (app) => app.mount('/', ok).use(deny)],
  [
    'a guard after its mount',
    'UNREACHABLE_LOCATION',
    (app) => app.mount('/admin', ok).location('/admin', (l) => l.use(deny)),
  ],
  [
    'a route hidden from a location',
    'UNREACHABLE_ROUTE',
    (app) => app.location('/a', (l) => l.all('/*', ok)).get('/a/b/:c(\\d+)', ok),
  ],
  [
    'a route hidden in a mounted app',
    'UNREACHABLE_ROUTE',
    (app) => app.mount('/a', rackline().get('/x', ok).head('/x', ok)),
  ],
  ['two runs', 'CONFLICT', (app) => app.run(ok).run(ok)],
  ['an app inside itself', 'CONFLICT', (app) => app.mount('/a', app)],
  ['a misspelt filter', 'UNKNOWN_OPTION', (app) => app.mount({ method: ['GET'] }, ok)],
  ['a filter that is no list', 'BAD_OPTION', (app) => app.mount({ methods: 'GET' }, ok)],
  ['a host with a port', 'BAD_OPTION', (app) => app.mount({ hosts: ['a.test:80'] }, ok)],
  ['Express middleware', 'BAD_LAYER', (app) => app.use((_req, _res, next) => next())],
  ['middleware as a handler', 'BAD_LAYER', (app) => app.get('/', contentType('a/b'))],
  ['a route with no handler', 'BAD_LAYER', (app) => app.get('/')],
]) {
  test(`${name} is a set-up error`, (t) =>
    setupError(t, () => build(rackline()), `RACKLINE_${code}`))
}

test('what is only partly hidden is allowed', async (t) => {
  const app = rackline()
    .get('/u/:id(\\d+)', ok)
    .get('/u/me', say('me'))
    .all('/u/me', ok)
    .mount({ path: '/h', hosts: ['a.test'] }, ok)
    .get('/h', say('h'))
    .get('/f/*', ok)
    .get('/f', say('f'))
    .get('/o/:a', ok)
    .get('/o/:a?', say('o'))
    .get('/s/:a?/:b?', ok)
    .get('/s/**', say('s'))
  for (const [path, word] of [
    ['/u/me', 'me'],
    ['/h', 'h'],
    ['/f', 'f'],
    ['/o', 'o'],
    ['/s/1/2/3', 's'],
  ]) {
    t.is(await (await app.request(path)).text(), word)
  }
})

test('an app cannot be changed while it listens', async (t) => {
  const app = rackline()
  const server = await app.listen({ port: 0 })
  t.throws(() => app.use(deny), { code: 'RACKLINE_APP_LISTENING' })
  await server.close()
  t.is((await app.use(deny).request('/')).status, 401)
})

test('an async location, whose guard could come too late, is a set-up error', async (t) => {
  await setupError(
    t,
    () => rackline().location('/admin', async () => {}),
    'RACKLINE_BAD_LAYER',
    /is async/,
  )
})
