// What a release has stored must open in every later one. Add a sample for a new version; never
// change or remove one.

import { readdirSync, readFileSync } from 'node:fs'

import test from 'ava'
import * as r from 'rackline'

import { fixture } from './helpers/index.ts'
import { redis, redisTest } from './helpers/redis.ts'
import { sessionApp, visit } from './helpers/session.ts'

for (const name of readdirSync(fixture('formats'))) {
  const sample = JSON.parse(readFileSync(fixture(`formats/${name}`), 'utf8'))

  test(`the cookie of ${name} opens`, async (t) => {
    t.deepEqual((await visit(sessionApp(), '/', sample.cookie)).data, sample.data)
  })

  redisTest(`the Redis entries of ${name} open`, async (t) => {
    const { url, cli } = await redis(t)
    for (const { key, hash, latin1 } of sample.entries) {
      if (hash) cli(['hset', key, ...hash])
      else cli(['-x', 'set', key], Buffer.from(latin1, 'latin1'))
    }
    const store = r.redisStore({ url })
    for (const cookie of [sample.storedCookie, sample.cookie])
      t.deepEqual((await visit(sessionApp({ store }), '/', cookie)).data, sample.data)
    const app = r
      .rackline()
      .get('/limited', r.rateLimit({ requests: 2, seconds: 60, store }), r.respond(200))
      .use(r.cache({ seconds: 1, store }))
    t.is((await app.request('/limited')).headers.get('ratelimit-remaining'), '0')
    t.is(
      await (await app.request('/page?a=1', { headers: { 'accept-language': 'en' } })).text(),
      'kept é',
    )
  })
}
