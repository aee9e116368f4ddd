import test from 'ava'
import * as r from 'rackline'

import { ok } from './helpers/apps.ts'

test('when goes by a prefix in any case, relative to its scope, or by a function', async (t) => {
  const mark = (name) => r.responseHeaders({ set: { [name]: '1' } })
  const inner = r
    .rackline()
    .use(r.when('/api', mark('a'), async (_, next) => Object.assign(await next(), { 0: 201 })))
  inner
    .use(r.when(async (req) => req.query.has('b'), mark('b'), r.when('/deep', mark('c'))))
    .run(ok)
  const app = r.rackline().mount('/m', inner)
  const seen = (path) =>
    app
      .request(path)
      .then(
        ({ status, headers }) =>
          status + ['a', 'b', 'c'].filter((name) => headers.has(name)).join(''),
      )
  t.deepEqual(
    await Promise.all(['/m/API/x', '/m/apix', '/m/deep', '/m/deep?b', '/m/api?b'].map(seen)),
    ['201a', '200', '200', '200bc', '201ab'],
  )
})
