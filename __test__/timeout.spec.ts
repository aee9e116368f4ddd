import test from 'ava'
import * as r from 'rackline'

import { ok } from './helpers/apps.ts'
import { reports, sleep } from './helpers/index.ts'

test.serial(
  'timeout answers 503 and aborts the signal, and the late reply harms nothing',
  async (t) => {
    const reported = reports(t)
    let waiting
    const app = r
      .rackline()
      .use(async (_, next) => r.text(`outer saw ${(await next())[0]}`), r.timeout(20))
    app.get('/', ok).run((req) => (waiting = sleep(60_000, null, { signal: req.signal })))
    t.is(await (await app.request('/slow')).text(), 'outer saw 503')
    await t.throwsAsync(waiting, { name: 'AbortError' })
    t.is(await (await app.request('/')).text(), 'outer saw 200')
    t.deepEqual(reported, [])
  },
)
