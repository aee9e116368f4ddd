import test from 'ava'
import * as r from 'rackline'

import { headersOf, okApp, through } from './helpers/apps.ts'
import { reports, setupError } from './helpers/index.ts'

const ALLOW = 'access-control-allow-origin'
const from = (origin, headers, method) => ({ method, headers: { origin, ...headers } })

test('cors allows its origins, and always varies by Origin', async (t) => {
  const cors = r.cors({
    origins: ['https://A.test:443/', 'https://*.b.test'],
    credentials: true,
    expose: ['X-Total'],
  })
  const app = through(cors, () => [200, { vary: 'Accept' }])
  const vary = 'Accept, Origin'
  for (const origin of ['https://a.test', 'https://x.y.b.test']) {
    t.deepEqual(await headersOf(app, '/', from(origin)), {
      vary,
      [ALLOW]: origin,
      'access-control-allow-credentials': 'true',
      'access-control-expose-headers': 'X-Total',
    })
  }
  for (const origin of [
    'http://a.test',
    'https://a.test.evil.test',
    'https://evilb.test',
    'https://b.test',
    'null',
  ])
    t.deepEqual(await headersOf(app, '/', from(origin)), { vary })
  t.deepEqual(await headersOf(app), { vary })
  t.is((await headersOf(through(r.cors()), '/', from('https://any.test')))[ALLOW], '*')
  const asked = through(r.cors({ origins: async (origin) => origin.endsWith('.test') }))
  t.deepEqual(
    [
      (await headersOf(asked, '/', from('https://a.test')))[ALLOW],
      (await headersOf(asked, '/', from('https://a.example')))[ALLOW],
    ],
    ['https://a.test', undefined],
  )
  await setupError(
    t,
    () => r.cors({ origins: ['*'], credentials: true }),
    'RACKLINE_CONFLICT',
    /credentials/,
  )
  await setupError(t, () => r.cors({ origins: 'a.test' }), 'RACKLINE_BAD_OPTION', /is no origin/)
})

test('cors answers a preflight by itself', async (t) => {
  const init = from(
    'https://a.test',
    { 'access-control-request-method': 'PUT', 'access-control-request-headers': 'x-a' },
    'OPTIONS',
  )
  const response = await through(r.cors({ methods: ['put'], maxAge: 60 }), t.fail).request(
    '/',
    init,
  )
  t.is(response.status, 204)
  t.like(Object.fromEntries(response.headers), {
    'access-control-allow-methods': 'PUT',
    'access-control-allow-headers': 'x-a',
    'access-control-max-age': '60',
  })
  t.is(
    (await headersOf(through(r.cors({ headers: ['X-B'] })), '/', init))[
      'access-control-allow-headers'
    ],
    'X-B',
  )
  t.deepEqual(await headersOf(through(r.cors({ origins: 'https://b.test' })), '/', init), {
    vary: 'Origin',
  })
})

test.serial('the CORS headers stay on errors, whoever answers them', async (t) => {
  reports(t)
  for (const outer of [[], [(_, next) => next()], [r.errorHandler()]]) {
    const app = r
      .rackline()
      .use(...outer, r.cors())
      .run(() => Promise.reject(new Error('no')))
    t.like(await headersOf(app, '/', from('https://a.test')), { [ALLOW]: '*', vary: 'Origin' })
  }
})

test('an origin may have no host, or one in another script', async (t) => {
  for (const [written, origin] of [
    ['file://', 'file://'],
    ['App:///', 'app://'],
    ['https://München.test/', 'https://xn--mnchen-3ya.test'],
  ]) {
    const app = r
      .rackline()
      .use(r.cors({ origins: [written] }), r.csrf({ trustedOrigins: [written] }))
      .run(r.respond(200))
    const { status, headers } = await app.request('/', { method: 'POST', headers: { origin } })
    t.deepEqual([status, headers.get('access-control-allow-origin')], [200, origin])
  }
  t.is(
    (
      await r
        .rackline()
        .mount({ hosts: ['münchen.test'] }, okApp())
        .request('http://münchen.test/')
    ).status,
    200,
  )
  await setupError(
    t,
    () => r.cors({ origins: ['https://'] }),
    'RACKLINE_BAD_OPTION',
    /is no origin/,
  )
})
