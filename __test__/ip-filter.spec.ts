import test from 'ava'
import * as r from 'rackline'

import { behindProxy, guarded, status } from './helpers/guards.ts'
import { setupError } from './helpers/index.ts'

test('ipFilter goes by the client that a trusted proxy names, and deny wins', async (t) => {
  const app = guarded(r.ipFilter({ allow: ['10.0.0.0/8', '2001:db8::/32'], deny: ['10.0.0.5'] }))
  const from = await behindProxy(t, app)
  const answers = {
    '10.1.2.3': 200,
    '::ffff:10.1.2.3': 200,
    '2001:db8::1': 200,
    '10.0.0.5': 403,
    '11.0.0.1': 403,
    '10.1.2.3, 11.0.0.1': 403,
  }
  for (const [ip, expected] of Object.entries(answers)) t.is(await from(ip), expected, ip)
  t.is(await status(app, { 'x-forwarded-for': '10.1.2.3' }), 403)
  await setupError(
    t,
    () => r.ipFilter({ deny: ['10.0.0/8'] }),
    'RACKLINE_BAD_OPTION',
    /10\.0\.0\/8/,
  )
  await setupError(t, () => r.ipFilter({}), 'RACKLINE_BAD_OPTION', /everyone/)
})
