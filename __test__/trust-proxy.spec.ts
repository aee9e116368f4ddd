import test from 'ava'
import * as r from 'rackline'

import { who } from './helpers/apps.ts'
import { serve } from './helpers/index.ts'

test('forwarded headers count only from a trusted peer', async (t) => {
  const headers = {
    host: 'inner',
    'x-forwarded-for': '198.51.100.9, 192.0.2.1:55, 10.0.0.2',
    'x-forwarded-proto': 'HTTPS',
    'x-forwarded-host': 'outer:8443',
  }
  const trusting = await serve(t, who(), { trustProxy: ['127.0.0.1', '10.0.0.0/8'] })
  const wary = await serve(t, who(), { trustProxy: ['10.0.0.0/8'] })
  t.deepEqual((await trusting('/', { headers })).json, ['192.0.2.1', 'https', 'outer', 8443])
  t.deepEqual((await wary('/', { headers })).json, ['127.0.0.1', 'http', 'inner', wary.port])
})

test("a hop that can't be read is an unknown client, and never the proxy", async (t) => {
  const app = r
    .rackline()
    .location('/inner', (inner) => inner.use(r.ipFilter({ allow: ['127.0.0.1', '10.0.0.0/8'] })))
  const get = await serve(t, app.run(who()), { trustProxy: ['127.0.0.1', '10.0.0.0/8'] })
  for (const [hops, ip] of [
    ['unknown', 'unknown'],
    ['', 'unknown'],
    ['10.0.0.9, _hidden, 10.0.0.2', 'unknown'],
    ['fe80::1%eth0', 'fe80::1'],
    ['[2001:db8::1]:443', '2001:db8::1'],
    ['::ffff:203.0.113.5:40000', '203.0.113.5'],
  ]) {
    const headers = { 'x-forwarded-for': hops }
    t.deepEqual(
      [(await get('/', { headers })).json[0], (await get('/inner', { headers })).status],
      [ip, 403],
      hops,
    )
  }
  t.is((await get('/inner')).status, 200)
})

test('protocol, CSRF and Secure cookies agree on what a proxy says, if it is trusted', async (t) => {
  const app = r
    .rackline()
    .use(r.csrf(), r.session({ secret: 's'.repeat(32) }))
    .run((req) => ((req.session.a = 1), r.text(req.protocol)))
  const post = (send, origin) =>
    send('/', { body: '', headers: { origin, host: 'a.test', 'x-forwarded-proto': 'https' } })
  for (const [trustProxy, own, other] of [
    [['127.0.0.1'], 'https', 'http'],
    [[], 'http', 'https'],
  ]) {
    const send = await serve(t, app, { trustProxy })
    const { text, headers } = await post(send, `${own}://a.test`)
    t.deepEqual([text, headers['set-cookie'][0].includes('; Secure')], [own, own === 'https'])
    t.is((await post(send, `${other}://a.test`)).status, 403)
  }
})
