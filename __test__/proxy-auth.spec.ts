// Behind guards and other middleware, each user gets only their own proxied reply.

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import { basic, bearer, GUARDS, HASH, keys, tokens, USERS } from './helpers/credentials.ts'
import { GET } from './helpers/http-server.ts'
import {
  connect,
  cookieOf,
  fixture,
  folder,
  node,
  onNode,
  ROOT,
  send,
  serve,
  TLS,
  until,
} from './helpers/index.ts'
import { redis, redisTest } from './helpers/redis.ts'
import { SECRET } from './helpers/session.ts'
import { onUnix } from './helpers/unix.ts'

const claims = { issuer: 'i', audience: 'a' }

const credentialsIn = (headers) => headers.authorization ?? headers.cookie ?? headers['x-api-key']

/** Answers with whose request it is. */
const personal = (t) =>
  onNode(t, (req, res) =>
    res.setHeader('content-type', 'text/plain').end(`${req.url} ${credentialsIn(req.headers)}`),
  )

/** Each brings `/a/b` to the proxy, which then asks for the given path. */
const WAYS = {
  cache: [(app, proxy) => app.use(r.cache({ seconds: 60 })).run(proxy), '/a/b'],
  session: [
    (app, proxy) =>
      app
        .use(r.session({ secret: SECRET }), (req, next) => ((req.session.n = 1), next()))
        .run(proxy),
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
        const replies = USERS.map((user) =>
          ask('/a/b', { headers: { ...as(user), 'accept-encoding': 'gzip' } }),
        )
        t.deepEqual(
          (await Promise.all(replies)).map(
            ({ bytes }) => `${way === 'compress' ? gunzipSync(bytes) : bytes}`,
          ),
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
      .use(
        r.when('/open', r.cache({ seconds: 60 }), r.rewrite('/closed')),
        r.when('/closed', guard()),
      )
      .run(r.respond(200, { 'cache-control': 'public' }, 'closed'))
    const get = await serve(t, app)
    t.deepEqual(
      [(await get('/open', { headers: as('ada') })).text, (await get('/open')).status],
      ['closed', 401],
    )
  })
}

/** Guards that decide only once `wait()` has settled. */
const SLOW_GUARDS = {
  jwtAuth: async (t, wait) => {
    const jwksUrl = await onNode(t, (_, res) =>
      wait().then(() => res.end(JSON.stringify({ keys }))),
    )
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
    for (const [path, as] of Object.entries({
      '/jwt': bearer,
      '/basic': basic,
      '/bearer': bearer,
    })) {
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

redisTest(
  'with a cache and a session on Redis, users get their own validated and proxied replies',
  async (t) => {
    const store = r.redisStore({ url: (await redis(t)).url })
    const query = {
      '~standard': { version: 1, vendor: 'own', validate: async (value) => ({ value }) },
    }
    const app = r
      .rackline()
      .use(
        r.jwtAuth({ keys }),
        r.cache({ seconds: 60, store }),
        r.session({ secret: SECRET, store }),
      )
      .get('/valid', { query }, (req) =>
        r.text(`${req.valid.query.a} ${(req.session.user ??= req.state.user.sub)}`),
      )
      .run(r.proxy(await personal(t)))
    const get = await serve(t, app)
    for (const user of USERS) {
      const first = await get('/valid?a=1', { headers: bearer(user) })
      const headers = { ...bearer('bob'), cookie: cookieOf(first) }
      t.deepEqual(
        [first.text, (await get('/valid?a=1', { headers })).text],
        [`1 ${user}`, `1 ${user}`],
      )
      t.is((await get('/', { headers: bearer(user) })).text, `/ ${bearer(user).authorization}`)
      t.is((await get('/')).status, 401)
    }
  },
)

test('with several certificates, no host or user gets the reply of another, whatever stands between', async (t) => {
  const [cert, key] = ['cert', 'key'].map((part) =>
    readFileSync(fixture(`wildcard-test-${part}.pem`)),
  )
  const upstream = await onNode(t, (req, res) =>
    res.setHeader('content-type', 'text/plain').end(`${req.headers.host} ${req.headers.cookie}`),
  )
  for (const [way, [build]] of Object.entries(WAYS)) {
    const get = await serve(t, build(r.rackline(), r.proxy(upstream)), {
      tls: [TLS, { cert, key }],
    })
    for (const host of ['localhost', 'a.example.test'])
      for (const cookie of [undefined, ...USERS]) {
        const headers = { host, 'accept-encoding': 'gzip', ...(cookie && { cookie }) }
        const { bytes } = await get('/a/b', {
          headers,
          servername: host,
          rejectUnauthorized: false,
        })
        t.is(`${way === 'compress' ? gunzipSync(bytes) : bytes}`, `${host} ${cookie}`, way)
      }
  }
})
