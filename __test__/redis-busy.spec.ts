// In a file of its own, since it blocks the thread that other tests would share.

import * as r from 'rackline'

import { redis, redisTest } from './helpers/redis.ts'
import { sessionApp, visit } from './helpers/session.ts'

redisTest('a busy JS thread is not taken for an outage', async (t) => {
  const app = sessionApp({ store: r.redisStore({ url: (await redis(t)).url, timeout: 500 }) })
  const { cookie } = await visit(app, '/?user=ada')
  const visits = Array.from({ length: 300 }, () => visit(app, '/', cookie))
  // Once while the commands are being sent, and again while their answers wait.
  for (let round = 0; round < 3; round++) {
    await new Promise(setImmediate)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600)
  }
  t.deepEqual([...new Set((await Promise.all(visits)).map(({ data }) => data.user))], ['ada'])
})
