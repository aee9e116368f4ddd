import test from 'ava'
import * as r from 'rackline'

import { behindProxy, guarded, status } from './helpers/guards.ts'
import { setupError, until } from './helpers/index.ts'
import { guard, upstreamBehind } from './helpers/raw-request.ts'
import { redis, redisTest } from './helpers/redis.ts'

test('no spelling of a credential gets a rate limit of its own', async (t) => {
  const limit = (key) => r.rateLimit({ requests: 1, seconds: 60, key })
  const keyed = await upstreamBehind(
    t,
    limit('{X-Api-Key}'),
    r.bearerAuth({ header: 'x-api-key', tokens: ['k'] }),
  )
  t.deepEqual(await keyed('X-Api-Key: k', 'X_Api_Key: other'), { 'x-api-key': ['k'] })
  for (const second of ['k', '1']) t.is(await keyed('X-Api-Key: k', `X-Api-Key: ${second}`), 400)

  const bearer = await upstreamBehind(t, guard(), limit('{Authorization}'))
  t.deepEqual(await bearer('Authorization: bEARER   secret'), { authorization: ['Bearer secret'] })
  t.is(await bearer('Authorization: Bearer\tsecret'), 429)

  const basic = await upstreamBehind(
    t,
    r.basicAuth({ verify: () => true }),
    limit('{Authorization}'),
  )
  t.deepEqual(await basic('Authorization: basic YTpiYw'), { authorization: ['Basic YTpiYw=='] })
  t.is(await basic('Authorization: Basic YTpiYw====='), 429)
})

test('rateLimit counts down, refuses with CORS headers kept, and opens again', async (t) => {
  const app = guarded(
    r.cors(),
    r.rateLimit({ requests: 100, seconds: 600 }),
    r.rateLimit({ requests: 2, seconds: 60 }),
  )
  const names = [
    'ratelimit-limit',
    'ratelimit-remaining',
    'retry-after',
    'access-control-allow-origin',
  ]
  const ask = () =>
    app
      .request('/', { headers: { origin: 'https://a.test' } })
      .then((it) => [it.status, ...names.map((name) => it.headers.get(name))].join())
  t.deepEqual([await ask(), await ask()], ['200,2,1,,*', '200,2,0,,*'])
  t.regex(await ask(), /^429,2,0,(5\d|60),\*$/)
  const brief = guarded(r.rateLimit({ requests: 1, seconds: 0.2 }))
  await until(async () => (await status(brief)) === 429)
  await until(async () => (await status(brief)) === 200)
  await setupError(
    t,
    () => r.rateLimit({ requests: 1, seconds: 0 }),
    'RACKLINE_BAD_OPTION',
    /"seconds"/,
  )
})

test('the default key is the address, and for IPv6 its subnet', async (t) => {
  const from = await behindProxy(t, guarded(r.rateLimit({ requests: 1, seconds: 60 })))
  const answers = {
    '10.0.0.1': 200,
    '10.0.0.2': 200,
    '::ffff:10.0.0.1': 429,
    '2001:db8::1': 200,
    '2001:db8::2': 429,
    '2001:db8:0:1::1': 200,
  }
  for (const [ip, expected] of Object.entries(answers)) t.is(await from(ip), expected, ip)
})

test('a key can be a template or a function, and an empty one falls back on the address', async (t) => {
  for (const key of ['{X-Key}', async (req) => req.header('x-key')]) {
    const app = guarded(r.rateLimit({ requests: 1, seconds: 60, key }))
    const statuses = []
    for (const value of ['a', 'b', 'a', '', ''])
      statuses.push(await status(app, value ? { 'x-key': value } : {}))
    t.deepEqual(statuses, [200, 200, 429, 200, 429])
  }
})

async function tellsLongest(t, more) {
  const limit = (requests, seconds, key) =>
    r.rateLimit({ requests, seconds, key, name: `${Math.random()}`, ...more })
  const hourly = (requests, key) => limit(requests, 3600, key)
  for (const [stack, seconds] of [
    [[hourly(3), limit(2, 60)], 3600],
    [[hourly(9), limit(2, 60)], 60],
    [[limit(2, 60), hourly(2)], 3600],
    [[limit(2, 60), hourly(2, '{path}')], 3600],
    [[limit(2, 60), hourly(2, () => 'own')], 3600],
    [[limit(2, 60), r.rewrite('/in'), r.when('/in', hourly(2))], 3600],
    [[limit(2, 60), r.requestHeaders({ set: { 'x-key': 'a' } }), hourly(2, '{X-Key}')], 3600],
    [[limit(2, 60), hourly(3)], 60],
  ]) {
    const app = r
      .rackline()
      .use(...stack)
      .run(r.respond(200))
    let reply
    do reply = await app.request('/')
    while (reply.status === 200)
    for (const name of ['retry-after', 'ratelimit-reset'])
      t.is(Math.ceil(reply.headers.get(name) / 60) * 60, seconds)
  }
}

test('of several limits, a refusal tells of the one that holds the client back longest', (t) =>
  tellsLongest(t, {}))
redisTest('the same holds in Redis', async (t) =>
  tellsLongest(t, { store: r.redisStore({ url: (await redis(t)).url }) }),
)
