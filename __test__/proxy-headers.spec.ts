import test from 'ava'
import * as r from 'rackline'

import { onNode, serve } from './helpers/index.ts'
import { upstreamBehind } from './helpers/raw-request.ts'

test('a header that a guard has checked is the one that the upstream gets', async (t) => {
  const ask = await upstreamBehind(t, r.bearerAuth({ header: 'api_key', tokens: ['k'] }))
  t.deepEqual(await ask('api_key: k', 'Api-Key: other', 'api.key: other'), { api_key: ['k'] })
  t.deepEqual(await ask('api_key: k', 'Connection: api_key'), { api_key: ['k'] })
})

test('what middleware sets or removes has no twin', async (t) => {
  const twins = [
    'Remote-User: root',
    'remote.user: root',
    'X_Role: admin',
    'x.role: admin',
    'X_Other: kept',
  ]
  for (const layer of [
    (_, next) => next({ headers: { remote_user: 'ada', 'x-role': null } }),
    r.requestHeaders({ set: { remote_user: 'ada' }, remove: ['x-role'] }),
  ])
    t.deepEqual(await (await upstreamBehind(t, layer))(...twins), {
      remote_user: ['ada'],
      x_other: ['kept'],
    })
  const plain = await upstreamBehind(t)
  t.deepEqual(await plain('x.forwarded.for: 1', 'Transfer_Encoding: chunked', 'a.b: 1', 'a-b: 2'), {
    'a-b': ['2'],
  })
})

test("requestHeaders gives an upstream the id that requestId sends back, in place of a client's bad one", async (t) => {
  const upstream = await onNode(t, (req, res) => res.end(req.headers['x-request-id']))
  const app = r
    .rackline()
    .use(r.requestId(), r.requestHeaders({ set: { 'x-request-id': '{request_id_full}' } }))
  const get = await serve(t, app.run(r.proxy(upstream)))
  for (const headers of [{}, { 'x-request-id': 'sane' }, { 'x-request-id': 'not sane' }]) {
    const reply = await get('/', { headers })
    t.is(reply.text, reply.headers['x-request-id'])
  }
})
