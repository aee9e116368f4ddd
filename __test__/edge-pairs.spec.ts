// The proxy, the guards that read credentials, and certificates, each with the other features.

import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import http2 from 'node:http2'
import { join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'

import test from 'ava'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import * as r from 'rackline'

import { GET } from './helpers/http-server.ts'
import { connect, cookieOf, fixture, folder, node, onNode, ROOT, send, serve, TLS, until } from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'
import { redis, redisTest } from './helpers/redis.ts'
import { SECRET } from './helpers/session.ts'

const { publicKey, privateKey } = await generateKeyPair('ES256')
const keys = [await exportJWK(publicKey)]
const claims = { issuer: 'i', audience: 'a' }
const token = (sub) => new SignJWT({ sub, iss: 'i', aud: 'a', exp: 9e9 }).setProtectedHeader({ alg: 'ES256' })
const tokens = { ada: await token('ada').sign(privateKey), bob: await token('bob').sign(privateKey) }
const USERS = ['ada', 'bob']

/** Of the password "secret". */
const HASH = '$2b$04$abcdefghijklmnopqrstuu2r9OfJnfCsdneAXAGHnS4UpFFP8WIrW'
const basic = (name) => ({ authorization: `Basic ${btoa(`${name}:secret`)}` })
const bearer = (name) => ({ authorization: `Bearer ${tokens[name]}` })
const apiKey = (name) => ({ 'x-api-key': name })

/** Each with the headers that a user sends. */
const GUARDS = {
  jwtAuth: [() => r.jwtAuth({ keys }), bearer],
  'jwtAuth by cookie': [() => r.jwtAuth({ keys, cookie: 'jwt' }), (name) => ({ cookie: `jwt=${tokens[name]}` })],
  basicAuth: [() => r.basicAuth({ users: { ada: HASH, bob: HASH } }), basic],
  'basicAuth by verify': [() => r.basicAuth({ verify: async () => true }), basic],
  bearerAuth: [() => r.bearerAuth({ header: 'x-api-key', tokens: USERS }), apiKey],
  'bearerAuth by verify': [() => r.bearerAuth({ header: 'x-api-key', verify: async (key) => key }), apiKey],
}

const credentialsIn = (headers) => headers.authorization ?? headers.cookie ?? headers['x-api-key']

/** Answers with whose request it is. */
const personal = (t) =>
  onNode(t, (req, res) => res.setHeader('content-type', 'text/plain').end(`${req.url} ${credentialsIn(req.headers)}`))

/** Each brings `/a/b` to the proxy, which then asks for the given path. */
const WAYS = {
  cache: [(app, proxy) => app.use(r.cache({ seconds: 60 })).run(proxy), '/a/b'],
  session: [
    (app, proxy) => app.use(r.session({ secret: SECRET }), (req, next) => ((req.session.n = 1), next())).run(proxy),
    '/a/b',
  ],
  compress: [(app, proxy) => app.use(r.compress({ minBytes: 1 })).run(proxy), '/a/b'],
  rewrite: [(app, proxy) => app.use(r.rewrite('/c{path}?d')).mount('/c/a', proxy), '/b?d'],
  mount: [
    (app, proxy) =>
      app.mount(
        '/a',
        r
          .rackline()
          .use(r.cache({ seconds: 60 }))
          .run(proxy),
      ),
    '/b',
  ],
}

for (const [name, [guard, as]] of Object.entries(GUARDS)) {
  test(`behind ${name}, each user gets their own proxied reply and a stranger none, whatever stands between`, async (t) => {
    const upstream = await personal(t)
    for (const [way, [build, path]] of Object.entries(WAYS)) {
      const get = await serve(t, build(r.rackline().use(guard()), r.proxy(upstream)))
      for (const ask of [get, get.h2]) {
        const replies = USERS.map((user) => ask('/a/b', { headers: { ...as(user), 'accept-encoding': 'gzip' } }))
        t.deepEqual(
          (await Promise.all(replies)).map(({ bytes }) => `${way === 'compress' ? gunzipSync(bytes) : bytes}`),
          USERS.map((user) => `${path} ${credentialsIn(as(user))}`),
          way,
        )
        t.is((await ask('/a/b')).status, 401, way)
      }
    }
  })

  test(`${name} guards the path that a rewrite leads to, and a cache above the rewrite keeps nothing of it`, async (t) => {
    const app = r
      .rackline()
      .use(r.when('/open', r.cache({ seconds: 60 }), r.rewrite('/closed')), r.when('/closed', guard()))
      .run(r.respond(200, { 'cache-control': 'public' }, 'closed'))
    const get = await serve(t, app)
    t.deepEqual([(await get('/open', { headers: as('ada') })).text, (await get('/open')).status], ['closed', 401])
  })
}

test("a session's cookie goes beside the upstream's own, and never into a cache", async (t) => {
  const upstream = await onNode(t, (req, res) =>
    res.writeHead(200, req.url === '/own' ? { 'set-cookie': 'own=1' } : { 'cache-control': 'public' }).end(),
  )
  const login = (req, next) => (req.header('x-login') && (req.session.user = 'ada'), next())
  const app = r.rackline().use(r.session({ secret: SECRET, name: 's' }), login, r.cache({ seconds: 60 }))
  const get = await serve(t, app.run(r.proxy(upstream)))
  const cookies = async (path, headers) => (await get(path, { headers })).headers['set-cookie']?.map((line) => line[0])
  t.deepEqual([await cookies('/own', { 'x-login': 1 }), await cookies('/', { 'x-login': 1 })], [['o', 's'], ['s']])
  t.like((await get('/')).headers, { 'x-cache': 'HIT', 'set-cookie': undefined })
})

test("an upstream's own coding is not applied twice, nor served from a cache to a client that can't read it", async (t) => {
  const upstream = await onNode(t, (req, res) => {
    res.setHeader('content-type', 'text/plain').setHeader('vary', 'accept-encoding')
    res.end(req.headers['accept-encoding'] ? (res.setHeader('content-encoding', 'gzip'), gzipSync('ab')) : 'ab')
  })
  const app = r.rackline().use(r.compress({ minBytes: 1 }), r.cache({ seconds: 60 }))
  const get = await serve(t, app.run(r.proxy(upstream)))
  for (const mark of ['MISS', 'HIT']) {
    t.is(`${gunzipSync((await get('/', { headers: { 'accept-encoding': 'gzip' } })).bytes)}`, 'ab')
    t.like(await get('/'), { text: 'ab', headers: { 'x-cache': mark } })
  }
})

test('a proxied reply that breaks off is not cached, and compress does not make it look whole', async (t) => {
  let count = 0
  const upstream = await onNode(t, (_, res) => {
    res.setHeader('content-type', 'text/plain').write('a', () => (++count < 3 ? res.destroy() : res.end('b')))
  })
  const get = await serve(
    t,
    r
      .rackline()
      .use(r.compress(), r.cache({ seconds: 60 }))
      .run(r.proxy(upstream)),
  )
  for (const ask of [get, get.h2]) await t.throwsAsync(ask('/', { headers: { 'accept-encoding': 'gzip' } }))
  t.is((await get('/')).text, 'ab')
})

test("requestHeaders gives an upstream the id that requestId sends back, in place of a client's bad one", async (t) => {
  const upstream = await onNode(t, (req, res) => res.end(req.headers['x-request-id']))
  const app = r.rackline().use(r.requestId(), r.requestHeaders({ set: { 'x-request-id': '{request_id_full}' } }))
  const get = await serve(t, app.run(r.proxy(upstream)))
  for (const headers of [{}, { 'x-request-id': 'sane' }, { 'x-request-id': 'not sane' }]) {
    const reply = await get('/', { headers })
    t.is(reply.text, reply.headers['x-request-id'])
  }
})

test("a cancelled HTTP/2 stream takes its upstream's connection with it, so the next user gets none of its reply", async (t) => {
  const held = []
  const upstream = await onNode(t, (req, res) => {
    if (req.url === '/next') return res.end('next')
    if (req.url === '/body') res.write('private')
    held.push(res)
  })
  const get = await serve(t, r.rackline().run(r.proxy(upstream)))
  const session = http2.connect(get.url)
  t.teardown(() => session.destroy())
  for (const [path, method] of [
    ['/head', 'GET'],
    ['/body', 'GET'],
    ['/upload', 'POST'],
  ]) {
    const stream = session.request({ ':path': path, ':method': method }).on('error', () => {})
    const res = await until(() => held.pop())
    if (path === '/body') await once(stream, 'data')
    stream.destroy(new Error('left'))
    await once(res, 'close')
    t.is((await get('/next')).text, 'next', path)
  }
})

/** Guards that decide only once `wait()` has settled. */
const SLOW_GUARDS = {
  jwtAuth: async (t, wait) => {
    const jwksUrl = await onNode(t, (_, res) => wait().then(() => res.end(JSON.stringify({ keys }))))
    return [r.jwtAuth({ jwksUrl, ...claims }), bearer]
  },
  basicAuth: (_, wait) => [r.basicAuth({ verify: wait }), basic],
  bearerAuth: (_, wait) => [r.bearerAuth({ verify: wait }), bearer],
}

for (const [name, slow] of Object.entries(SLOW_GUARDS)) {
  test(`while ${name} decides, a client that leaves reaches no upstream, and one that stays outlasts a close`, async (t) => {
    const [waiting, seen, lines] = [[], [], []]
    const [guard, as] = await slow(t, () => new Promise((resolve) => waiting.push(resolve)))
    const upstream = await onNode(t, (req, res) => (seen.push(req.url), res.end('ok')))
    const log = r.accessLog({ format: '$status', logger: (line) => lines.push(line) })
    const arrive = (req, next) => (seen.push(`at ${req.path}`), next())
    const get = await serve(t, r.rackline().use(log, arrive, guard).run(r.proxy(upstream)))
    const leaving = connect(get.port)
    leaving.write(GET('/leaves', `authorization: ${as('ada').authorization}\r\n`))
    await until(() => waiting.length)
    leaving.resetAndDestroy()
    await until(() => lines.length)
    const staying = get('/stays', { headers: as('bob') })
    await until(() => seen.length === 2)
    let isClosed = false
    void get.close().then(() => (isClosed = true))
    await until(() => (waiting.splice(0).forEach((resolve) => resolve(true)), isClosed))
    t.deepEqual([(await staying).text, seen], ['ok', ['at /leaves', 'at /stays', '/stays']])
  })
}

test('a proxied HTTP/2 reply outlasts both setTls and a close', async (t) => {
  let held
  const app = r.rackline().run(r.proxy(await onNode(t, (_, res) => (held = res).write('a'))))
  const [cert, key] = ['cert', 'key'].map((part) => readFileSync(fixture(`exact-test-${part}.pem`)))
  const get = await serve(t, app, { tls: [TLS, { cert, key }] })
  const reply = get.h2('/')
  await until(() => held)
  get.setTls({ cert, key })
  await t.throwsAsync(get('/'), { code: 'DEPTH_ZERO_SELF_SIGNED_CERT' })
  const closed = get.close()
  held.end('b')
  t.is((await reply).text, 'ab')
  await closed
})
onUnix('workers guard and proxy for each user, also while they are replaced', async (t) => {
  const jwksUrl = await onNode(t, (_, res) => res.end(JSON.stringify({ keys })))
  const config = `import * as r from 'rackline'
    const proxy = r.proxy('${await personal(t)}')
    export default r.rackline()
      .get('/jwt', r.jwtAuth(${JSON.stringify({ jwksUrl, ...claims })}), proxy)
      .get('/basic', r.basicAuth(${JSON.stringify({ users: { ada: HASH, bob: HASH } })}), proxy)
      .get('/bearer', r.bearerAuth(${JSON.stringify({ tokens: Object.values(tokens) })}), proxy)`
  const cwd = folder(t, { 'rackline.config.mjs': config }, join(ROOT, '__test__'))
  const child = node(t, [join(ROOT, 'bin/rackline.js'), '--workers', '2', '-p', '0'], { cwd })
  const url = await child.url()
  async function visit() {
    for (const [path, as] of Object.entries({ '/jwt': bearer, '/basic': basic, '/bearer': bearer })) {
      for (const headers of USERS.map(as))
        t.is((await send(url, path, { headers })).text, `${path} ${headers.authorization}`)
      t.is((await send(url, path)).status, 401)
    }
  }
  await visit()
  child.kill('SIGHUP')
  await until(async () => (await visit(), child.out.includes('Reloaded')))
  child.kill()
  t.is((await child.ended).code, 0)
})

const moduleOf = (t, source) =>
  join(folder(t, { 'app.ts': `import * as r from 'rackline'\nexport default ${source}` }), 'app.ts')

test("an upstream's X-Sendfile names no local file when fromFile has loaded the proxy", async (t) => {
  const upstream = await onNode(t, (_, res) => res.setHeader('x-sendfile', 'examples/hello.js').end('upstream'))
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

test('a cache in an app that fromFile has loaded shares nothing of a request that a guard or a session has made private', async (t) => {
  const file = moduleOf(t, `r.rackline().use(r.cache({ seconds: 60 })).run((req) => r.text(req.header('x-api-key')))`)
  const outer = {
    guard: [GUARDS.bearerAuth[0]()],
    session: [r.session({ secret: SECRET }), (req, next) => (req.session.user, next())],
    open: [],
  }
  for (const threads of [undefined, 1]) {
    const app = r.rackline()
    for (const [name, stack] of Object.entries(outer)) app.get(`/${name}`, ...stack, r.fromFile(file, { threads }))
    const get = await serve(t, app)
    for (const name of Object.keys(outer)) {
      await get(`/${name}`, { headers: apiKey('ada') })
      const { text } = await get(`/${name}`, { headers: apiKey('bob') })
      t.is(text, name === 'open' ? 'ada' : 'bob', `${name} ${threads}`)
    }
  }
})

test("a cache keeps no proxied reply that varies by the client's address", async (t) => {
  const upstream = await onNode(t, (req, res) =>
    res.setHeader('vary', 'X-Forwarded-For').end(req.headers['x-forwarded-for']),
  )
  const get = await serve(
    t,
    r
      .rackline()
      .use(r.cache({ seconds: 60 }))
      .run(r.proxy(upstream)),
  )
  for (const _ of USERS) t.like(await get('/'), { text: '127.0.0.1', headers: { 'x-cache': 'MISS' } })
})

test('a cache keeps no reply that varies by a header which a layer further in has set', async (t) => {
  const setters = [
    r.requestHeaders({ set: { 'x-tenant': '{x-real-tenant}' } }),
    (req, next) => next({ headers: { 'x-tenant': req.header('x-real-tenant') } }),
  ]
  const handler = (req) => [200, { vary: 'X-Tenant' }, req.header('x-tenant')]
  const cache = () => r.cache({ seconds: 60 })
  for (const setter of setters) {
    const get = await serve(
      t,
      r.rackline().get('/inside', cache(), setter, handler).get('/outside', setter, cache(), handler),
    )
    const ask = (path, tenant) => get(path, { headers: { 'x-real-tenant': tenant, 'x-tenant': 'a' } })
    for (const path of ['/inside', '/outside']) for (const tenant of 'ab') t.is((await ask(path, tenant)).text, tenant)
    t.like(await ask('/outside', 'a'), { text: 'a', headers: { 'x-cache': 'HIT' } })
  }
})

redisTest('with a cache and a session on Redis, users get their own validated and proxied replies', async (t) => {
  const store = r.redisStore({ url: (await redis(t)).url })
  const query = { '~standard': { version: 1, vendor: 'own', validate: async (value) => ({ value }) } }
  const app = r
    .rackline()
    .use(r.jwtAuth({ keys }), r.cache({ seconds: 60, store }), r.session({ secret: SECRET, store }))
    .get('/valid', { query }, (req) => r.text(`${req.valid.query.a} ${(req.session.user ??= req.state.user.sub)}`))
    .run(r.proxy(await personal(t)))
  const get = await serve(t, app)
  for (const user of USERS) {
    const first = await get('/valid?a=1', { headers: bearer(user) })
    const headers = { ...bearer('bob'), cookie: cookieOf(first) }
    t.deepEqual([first.text, (await get('/valid?a=1', { headers })).text], [`1 ${user}`, `1 ${user}`])
    t.is((await get('/', { headers: bearer(user) })).text, `/ ${bearer(user).authorization}`)
    t.is((await get('/')).status, 401)
  }
})

test('with several certificates, no host or user gets the reply of another, whatever stands between', async (t) => {
  const [cert, key] = ['cert', 'key'].map((part) => readFileSync(fixture(`wildcard-test-${part}.pem`)))
  const upstream = await onNode(t, (req, res) =>
    res.setHeader('content-type', 'text/plain').end(`${req.headers.host} ${req.headers.cookie}`),
  )
  for (const [way, [build]] of Object.entries(WAYS)) {
    const get = await serve(t, build(r.rackline(), r.proxy(upstream)), { tls: [TLS, { cert, key }] })
    for (const host of ['localhost', 'a.example.test'])
      for (const cookie of [undefined, ...USERS]) {
        const headers = { host, 'accept-encoding': 'gzip', ...(cookie && { cookie }) }
        const { bytes } = await get('/a/b', { headers, servername: host, rejectUnauthorized: false })
        t.is(`${way === 'compress' ? gunzipSync(bytes) : bytes}`, `${host} ${cookie}`, way)
      }
  }
})
