// Several cookies, and several limits.

import test from 'ava'
import * as r from 'rackline'

import { until } from './helpers/index.ts'
import { redis, redisTest } from './helpers/redis.ts'
import { sessionApp, visit } from './helpers/session.ts'

test('no other cookie of its name hides a session, up to the limit on those that are tried', async (t) => {
  const [app, brief] = [sessionApp(), sessionApp({ maxAge: 1 })]
  const own = (await visit(app, '/?user=ada')).cookie
  const expired = (await visit(brief, '/?user=old')).cookie
  await until(async () => !(await visit(brief, '/', expired)).data.user)
  const foreign = []
  for (let count = 0; count < 16; count++)
    foreign.push((await visit(sessionApp({ secret: 'p'.repeat(32) }), '/?a=1')).cookie)
  const user = async (...before) => (await visit(app, '/', [...before, own].join('; '))).data.user
  t.is(await user(expired, 'session=', ...Array(99).fill('session=other'), ...foreign.slice(2)), 'ada')
  t.is(await user(...foreign), undefined)
})

redisTest('nor does one whose stored session has ended', async (t) => {
  const app = sessionApp({ store: r.redisStore({ url: (await redis(t)).url }) })
  const [ended, own] = [(await visit(app, '/?user=old')).cookie, (await visit(app, '/?user=ada')).cookie]
  await visit(app, '/end', ended)
  t.is((await visit(app, '/', `${ended}; ${own}`)).data.user, 'ada')
})

test('one cookie never changes how another reads', async (t) => {
  const app = r.rackline().run((req) => r.json(req.cookies))
  const cookie = `old=\xe9; name=${Buffer.from('voilà').toString('latin1')}`
  t.deepEqual(await (await app.request('/', { headers: { cookie } })).json(), { old: 'é', name: 'voilà' })
  t.is(new r.LogFormat('$cookie_id').format({ headers: { cookie: 'ID=1; id=2' } }), '2')
})

async function tellsLongest(t, more) {
  const limit = (requests, seconds, key) => r.rateLimit({ requests, seconds, key, name: `${Math.random()}`, ...more })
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
    for (const name of ['retry-after', 'ratelimit-reset']) t.is(Math.ceil(reply.headers.get(name) / 60) * 60, seconds)
  }
}

test('of several limits, a refusal tells of the one that holds the client back longest', (t) => tellsLongest(t, {}))
redisTest('the same holds in Redis', async (t) =>
  tellsLongest(t, { store: r.redisStore({ url: (await redis(t)).url }) }),
)
