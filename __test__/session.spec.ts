import test from 'ava'
import * as r from 'rackline'

import { reports, serve, setupError, until } from './helpers/index.ts'
import { redis, redisTest } from './helpers/redis.ts'
import { SECRET, sessionApp, visit } from './helpers/session.ts'

test('a session is kept in an unreadable cookie, which is sent only when it changes', async (t) => {
  const app = sessionApp()
  t.is((await visit(app, '/')).line, undefined)
  const { line, cookie } = await visit(app, '/?user=adé')
  t.regex(line, /^session=1\.[\w-]+; Max-Age=1209600; Path=\/; HttpOnly; SameSite=Lax$/)
  t.false(Buffer.from(cookie.slice(10), 'base64url').includes('user'))
  t.like(await visit(app, '/?user=adé', cookie), { data: { user: 'adé' }, line: undefined })
  t.deepEqual((await visit(app, '/', (await visit(app, '/?b=1', cookie)).cookie)).data, {
    user: 'adé',
    b: '1',
  })
  t.regex((await visit(app, 'https://a.test/?a=1')).line, /; Secure$/)
  t.not((await visit(app, '/renew', cookie)).cookie, cookie)
  t.regex((await visit(app, '/end', cookie)).line, /^session=; Max-Age=0; Path=\//)
  t.deepEqual((await visit(app, '/', (await visit(app, '/end?note=bye', cookie)).cookie)).data, {
    note: 'bye',
  })
})

test('the attributes can be chosen', async (t) => {
  const app = sessionApp({
    name: 'sid',
    maxAge: 60,
    sameSite: 'none',
    httpOnly: false,
    domain: 'a.test',
    path: '/app',
  })
  t.regex(
    (await visit(app, '/?a=1')).line,
    /^sid=[^;]+; Max-Age=60; Path=\/app; Domain=a\.test; SameSite=None; Secure$/,
  )
})

test('a changed, foreign or expired cookie is an empty session', async (t) => {
  const app = sessionApp({ maxAge: 1 })
  const { cookie } = await visit(app, '/?a=1')
  const changed = Array.from(
    cookie.slice(8),
    (char, at) => cookie.slice(0, 8 + at) + (char === 'A' ? 'B' : 'A') + cookie.slice(9 + at),
  )
  const renamed = (await visit(sessionApp({ name: 'other' }), '/?a=1')).cookie.replace(
    'other',
    'session',
  )
  for (const bad of [
    ...changed,
    renamed,
    cookie.slice(0, -1),
    `${cookie}!`,
    'session=',
    'session=1.%',
  ])
    t.deepEqual((await visit(app, '/', bad)).data, {})
  await until(async () => (await visit(app, '/', cookie)).data.a === undefined)
})

test('a list of secrets rotates', async (t) => {
  const fresh = 'n'.repeat(32)
  const { cookie } = await visit(sessionApp(), '/?a=1')
  const resealed = await visit(sessionApp({ secret: [fresh, SECRET] }), '/', cookie)
  t.deepEqual(resealed.data, { a: '1' })
  t.deepEqual((await visit(sessionApp({ secret: fresh }), '/', resealed.cookie)).data, { a: '1' })
  t.deepEqual((await visit(sessionApp({ secret: fresh }), '/', cookie)).data, {})
})

test.serial(
  'too much for a cookie, or no session at all, is an error that the developer sees',
  async (t) => {
    const reported = reports(t)
    t.is((await visit(sessionApp(), `/?a=${'x'.repeat(5000)}`)).status, 500)
    t.is((await r.rackline().run(r.renewSession).request('/')).status, 500)
    t.regex(
      reported.join(),
      /RACKLINE_SESSION_TOO_LARGE.*give session\(\) a store[^]*RACKLINE_NO_SESSION/,
    )
  },
)

test('a weak or contradictory set-up is refused, without showing the secret', async (t) => {
  for (const secret of ['hunter2', [], undefined, [SECRET, 'hunter2']]) {
    t.notRegex(
      (await setupError(t, () => r.session({ secret }), 'RACKLINE_BAD_OPTION', /32 characters/))
        .message,
      /hunter2/,
    )
  }
  await setupError(t, () => sessionApp({ sameSite: 'none', secure: false }), 'RACKLINE_CONFLICT')
  await setupError(t, () => sessionApp({ name: '__Host-id', path: '/a' }), 'RACKLINE_CONFLICT')
  await setupError(t, () => sessionApp({ path: '/; Secure' }), 'RACKLINE_BAD_OPTION')
  await setupError(t, () => sessionApp({ store: {} }), 'RACKLINE_BAD_OPTION', /redisStore/)
})

test('a stream or a listener keeps the inner of two sessions after its head has gone', async (t) => {
  let hasHead
  const late = async (req) => (await until(() => hasHead), req.session.name)
  const layers = (name) => [
    r.session({ secret: SECRET, name }),
    async (req, next) => {
      req.session.name = name
      const reply = await next()
      t.is(req.session.name, name)
      return reply
    },
  ]
  async function* pieces(req) {
    yield 'is '
    yield await late(req)
  }
  const app = r
    .rackline()
    .use(
      async (_, next) => next().finally(() => (hasHead = true)),
      ...layers('outer'),
      ...layers('inner'),
      r.etag(),
    )
    .get('/stream', (req) => [200, {}, pieces(req)])
    .run(r.fromNode(async (req, res) => (res.write('is '), res.end(await late(req.rackline)))))
  const get = await serve(t, app)
  for (const path of ['/stream', '/listener']) {
    hasHead = false
    t.is((await get(path)).text, 'is inner', path)
  }
})

test('no other cookie of its name hides a session, up to the limit on those that are tried', async (t) => {
  const [app, brief] = [sessionApp(), sessionApp({ maxAge: 1 })]
  const own = (await visit(app, '/?user=ada')).cookie
  const expired = (await visit(brief, '/?user=old')).cookie
  await until(async () => !(await visit(brief, '/', expired)).data.user)
  const foreign = []
  for (let count = 0; count < 16; count++)
    foreign.push((await visit(sessionApp({ secret: 'p'.repeat(32) }), '/?a=1')).cookie)
  const user = async (...before) => (await visit(app, '/', [...before, own].join('; '))).data.user
  t.is(
    await user(expired, 'session=', ...Array(99).fill('session=other'), ...foreign.slice(2)),
    'ada',
  )
  t.is(await user(...foreign), undefined)
})

redisTest('nor does one whose stored session has ended', async (t) => {
  const app = sessionApp({ store: r.redisStore({ url: (await redis(t)).url }) })
  const [ended, own] = [
    (await visit(app, '/?user=old')).cookie,
    (await visit(app, '/?user=ada')).cookie,
  ]
  await visit(app, '/end', ended)
  t.is((await visit(app, '/', `${ended}; ${own}`)).data.user, 'ada')
})
