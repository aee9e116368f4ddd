import test from 'ava'
import * as r from 'rackline'

import { headersOf, through } from './helpers/apps.ts'
import { sleep } from './helpers/index.ts'

test('timing adds its headers, and warns of a slow request', async (t) => {
  const warnings = []
  const timing = r.timing({
    slowMs: 200,
    memory: true,
    logger: { warn: (line) => warnings.push(line) },
  })
  const app = through(
    timing,
    async (req) => (req.path === '/slow' && (await sleep(210)), r.text(await req.text())),
  )
  const headers = await headersOf(app, '/slow?a')
  t.regex(
    `${headers['x-runtime']} ${headers['server-timing']} ${headers['x-memory-delta']}`,
    /^\d+\.\d{6} total;dur=\d{3,}\.\d{3} -?\d+$/,
  )
  t.regex(warnings.join(), /^Slow request: GET \/slow\?a took \d+\.\d+ms$/)
  t.is(await (await app.request('/', { method: 'POST', body: 'kept' })).text(), 'kept')
  t.false('x-memory-delta' in (await headersOf(through(r.timing()))))
})
