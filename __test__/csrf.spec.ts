import test from 'ava'
import * as r from 'rackline'

import { guarded, status } from './helpers/guards.ts'

test('csrf goes by Sec-Fetch-Site, then by Origin', async (t) => {
  const app = guarded(r.csrf({ trustedOrigins: ['https://friend.test'], skipPaths: ['/hook'] }))
  const cross = { 'sec-fetch-site': 'cross-site' }
  for (const [headers, expected, method = 'POST', path] of [
    [{}, 200],
    [cross, 200, 'GET'],
    [cross, 200, 'POST', '/hook'],
    [cross, 403, 'DELETE'],
    [{ ...cross, origin: 'http://localhost' }, 403],
    [{ ...cross, origin: 'https://friend.test' }, 200],
    [{ ...cross, upgrade: 'websocket' }, 403, 'GET'],
    [{ 'sec-fetch-site': 'same-site' }, 403],
    [{ 'sec-fetch-site': 'same-origin' }, 200],
    [{ 'sec-fetch-site': 'none' }, 200],
    [{ origin: 'http://LOCALHOST:80' }, 200],
    [{ origin: 'http://localhost:81' }, 403],
    [{ origin: 'https://localhost' }, 403],
    [{ origin: 'null' }, 403],
  ]) {
    t.is(await status(app, headers, method, path), expected, JSON.stringify(headers))
  }
})
