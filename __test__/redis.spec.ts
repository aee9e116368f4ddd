import test from 'ava'
import * as r from 'rackline'

import { fixture, script, send, serve, setupError, sleep, TLS, until } from './helpers/index.ts'
import { redis, redisTest } from './helpers/redis.ts'
import { SECRET, sessionApp, visit } from './helpers/session.ts'

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)))
const admitted = (responses) => responses.filter(({ status }) => status === 200).length

/** A server in a process of its own, with a limit of 50, a cache and stored sessions. */
async function server(t, url) {
  const child = script(
    t,
    `
    const store = r.redisStore({ url: '${url}', timeout: 1500 })
    const app = r.rackline()
      .get('/limit/:key', r.rateLimit({ requests: 50, seconds: 60, key: '{key}', store }), r.respond(200))
      .get('/cache', r.cache({ seconds: 60, store }), () => r.text(String(Math.random())))
      .get('/session', r.session({ secret: '${SECRET}', store }), (req) => r.json((req.session.a = 1)))
    console.log((await app.listen({ port: 0 })).url)`,
  )
  const address = await child.url()
  return Object.assign((path) => send(address, path), { child })
}

redisTest(
  'two servers with one limit of 50 admit exactly 50 of 120 concurrent requests',
  async (t) => {
    const { url, keys, cli } = await redis(t)
    const servers = await times(2, () => server(t, url))
    t.is(admitted(await times(120, (index) => servers[index % 2]('/limit/a%0D%0Ab'))), 50)
    await servers[0]('/cache')
    await servers[0]('/session')
    t.regex(
      keys().join(),
      /^rackline:cache:[0-9a-f]{64},rackline:rate:[0-9a-f]{64},rackline:session:[0-9a-f]{64}$/,
    )
    for (const key of keys()) t.true(Number(cli(['pttl', key])) > 0)
  },
)

for (const [fault, strike, mend] of [
  ['is killed', (it) => it.kill(), (it) => it.start()],
  ['hangs', (it) => it.process.kill('SIGSTOP'), (it) => it.process.kill('SIGCONT')],
]) {
  redisTest(
    `when Redis ${fault} in mid-run, no request hangs, it is reported once, and all recovers`,
    async (t) => {
      const store = await redis(t)
      const get = await server(t, store.url)
      t.is(admitted(await times(20, () => get('/limit/a'))), 20)
      const running = times(100, (index) => sleep(index).then(() => get('/limit/a')))
      await sleep(10)
      await strike(store)
      t.is(admitted(await running), 30)
      t.is(admitted(await times(60, () => get('/limit/b'))), 50)
      t.not((await get('/cache')).text, (await get('/cache')).text)
      t.is((await get('/session')).status, 503)
      await mend(store)
      await until(async () => (await get('/session')).status === 200)
      t.is((await get('/cache')).text, (await get('/cache')).text)
      t.regex(get.child.err, /^rackline: Redis at 127\.0\.0\.1:\d+ can't be used: .*\n$/)
    },
  )
}

redisTest('a connection that Redis has closed is replaced unnoticed', async (t) => {
  const store = await redis(t)
  const get = await server(t, store.url)
  await get('/session')
  store.cli(['client', 'kill', 'type', 'normal'])
  t.deepEqual([(await get('/session')).status, get.child.err], [200, ''])
})

redisTest('limits in different places, or under different prefixes, count apart', async (t) => {
  const { url } = await redis(t)
  const limit = (prefix, name) =>
    r.rateLimit({ requests: 1, seconds: 60, name, store: r.redisStore({ url, prefix }) })
  const app = (prefix, name) =>
    r
      .rackline()
      .get('/a', limit(prefix, name), r.respond(200))
      .get('/b', limit(prefix, name), r.respond(200))
  const statuses = []
  for (const [path, ...names] of [
    ['/a', 'x:'],
    ['/b', 'x:'],
    ['/a', 'y:'],
    ['/a', 'x:'],
    ['/a', 'x:', 'one'],
    ['/b', 'x:', 'one'],
  ]) {
    statuses.push((await app(...names).request(path)).status)
  }
  t.deepEqual(statuses, [200, 200, 200, 429, 200, 429])
})

redisTest('servers share a cache, with its variants and its bytes', async (t) => {
  const { url } = await redis(t)
  const [one, two] = await times(2, (index) => {
    const app = r.rackline().use(r.cache({ seconds: 60, store: r.redisStore({ url }) }))
    return serve(
      t,
      app.run(() => [
        200,
        { vary: 'x-in', 'x-from': [`${index}`, 'é'] },
        Uint8Array.of(0, 10, 255),
      ]),
    )
  })
  const init = (value) => ({ headers: { host: 'a.test', 'x-in': value } })
  await one('/', init('a'))
  t.like(await two('/', init('a')), {
    bytes: Buffer.of(0, 10, 255),
    headers: { 'x-cache': 'HIT', 'x-from': '0, é' },
  })
  t.is((await two('/', init('b'))).headers['x-cache'], 'MISS')
})

redisTest(
  'a stored session is shared, can be large, and its old id dies at renewal and at its end',
  async (t) => {
    const store = await redis(t)
    const [one, two] = [0, 1].map(() => sessionApp({ store: r.redisStore({ url: store.url }) }))
    const data = { a: 'x'.repeat(5000) }
    const { cookie } = await visit(one, `/?a=${data.a}`)
    t.like(await visit(two, '/', cookie), { data, line: undefined })
    const renewed = await visit(two, '/renew', cookie)
    t.deepEqual(
      [(await visit(one, '/', cookie)).data, (await visit(one, '/', renewed.cookie)).data],
      [{}, data],
    )
    const slow = visit(one, '/slow?b=1', renewed.cookie)
    await sleep(30)
    await visit(two, '/end', renewed.cookie)
    await slow
    t.deepEqual((await visit(one, '/', renewed.cookie)).data, {})
  },
)

redisTest(
  'passwords and TLS work, and a wrong password is reported without being shown',
  async (t) => {
    const pem = [
      '--tls-cert-file',
      fixture('localhost-test-cert.pem'),
      '--tls-key-file',
      fixture('localhost-test-key.pem'),
    ]
    const { port } = await redis(t, (port) => [
      '--port',
      '0',
      '--tls-port',
      port,
      ...pem,
      '--tls-auth-clients',
      'no',
      '--requirepass',
      'p@ss',
    ])
    const store = r.redisStore({ url: `rediss://:p%40ss@127.0.0.1:${port}/2`, ca: TLS.cert })
    t.is((await visit(sessionApp({ store }), '/?a=1')).status, 200)
    const plain = await redis(t, (port) => ['--port', port, '--requirepass', 'right'])
    const get = await server(t, plain.url.replace('//', '//:hunter2@'))
    t.is((await get('/session')).status, 503)
    t.regex(await until(() => get.child.err), /password|auth/i)
    t.notRegex(get.child.err, /hunter2/)
  },
)

redisTest('a store does not keep the process alive', async (t) => {
  const { url } = await redis(t)
  const source = `console.log((await r.rackline().use(r.cache({ seconds: 1, store: r.redisStore({ url: '${url}' }) })).request('/')).status)`
  t.like(await script(t, source).ended, { code: 0, out: '404\n' })
})

test('a bad store is a set-up error', async (t) => {
  await setupError(
    t,
    () => r.redisStore({ url: 'http://a.test' }),
    'RACKLINE_BAD_OPTION',
    /redis:\/\//,
  )
  await setupError(
    t,
    () => r.cache({ seconds: 1, store: new Map() }),
    'RACKLINE_BAD_OPTION',
    /what redisStore\(\) gives/,
  )
})
