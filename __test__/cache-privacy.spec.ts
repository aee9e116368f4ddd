// A cache never gives one user's reply to another.

import { join } from 'node:path'

import test from 'ava'
import * as r from 'rackline'

import { apiKey, GUARDS } from './helpers/credentials.ts'
import { moduleOf } from './helpers/from-file.ts'
import { folder, serve } from './helpers/index.ts'
import { FILE, SOURCE } from './helpers/replies.ts'
import { SECRET } from './helpers/session.ts'

test('a reply that used the session is shared only if it is public, wherever session() stands', async (t) => {
  const [session, pass] = [r.session({ secret: SECRET }), (_, next) => next()]
  const toState = (req, next) => ((req.state.token = req.session.token), next())
  const uses = {
    reads: (req, reply) => (req.session.user, reply),
    renews: (req, reply) => (r.renewSession(req), reply),
    streams: (req, [status, headers, text]) => [
      status,
      headers,
      (function* () {
        yield req.session.user ?? text
      })(),
    ],
  }
  const marks = async (stack, use, headers) => {
    const app = r
      .rackline()
      .use(...stack(r.cache({ seconds: 60 })))
      .run((req) => use(req, r.text('page', { headers })))
    await (await app.request('/')).text()
    return (await app.request('/')).headers.get('x-cache')
  }
  const [above, below] = [(cache) => [session, r.etag(), cache, pass], (cache) => [cache, session]]
  for (const [name, use] of Object.entries(uses))
    for (const stack of [above, below]) t.is(await marks(stack, use), 'MISS', name)
  const unused = (_, reply) => reply
  t.is(await marks((cache) => [session, toState, cache], unused), 'MISS')
  for (const stack of [above, below]) {
    t.is(await marks(stack, unused), 'HIT')
    t.is(await marks(stack, uses.reads, { 'cache-control': 'public' }), 'HIT')
  }
})

test('that holds for a session in an app on another thread too', async (t) => {
  const source = `import * as r from 'rackline'
    export default r.rackline().use(r.session({ secret: '${SECRET}' })).run((req) => r.json(req.session))`
  const file = join(folder(t, { 'app.ts': source }), 'app.ts')
  const app = r
    .rackline()
    .use(r.cache({ seconds: 60 }))
    .run(r.fromFile(file, { threads: 1 }))
  await app.request('/')
  t.is((await app.request('/')).headers.get('x-cache'), 'MISS')
})

test('a cache in an app that fromFile has loaded shares nothing of a request that a guard or a session has made private', async (t) => {
  const file = moduleOf(
    t,
    `r.rackline().use(r.cache({ seconds: 60 })).run((req) => r.text(req.header('x-api-key')))`,
  )
  const outer = {
    guard: [GUARDS.bearerAuth[0]()],
    session: [r.session({ secret: SECRET }), (req, next) => (req.session.user, next())],
    open: [],
  }
  for (const threads of [undefined, 1]) {
    const app = r.rackline()
    for (const [name, stack] of Object.entries(outer))
      app.get(`/${name}`, ...stack, r.fromFile(file, { threads }))
    const get = await serve(t, app)
    for (const name of Object.keys(outer)) {
      await get(`/${name}`, { headers: apiKey('ada') })
      const { text } = await get(`/${name}`, { headers: apiKey('bob') })
      t.is(text, name === 'open' ? 'ada' : 'bob', `${name} ${threads}`)
    }
  }
})

test('a cache keeps no reply that varies by a header which a layer further in has set', async (t) => {
  const setters = [
    r.requestHeaders({ set: { 'x-tenant': '{x-real-tenant}' } }),
    (req, next) => next({ headers: { 'x-tenant': req.header('x-real-tenant') } }),
  ]
  const handler = (req) => [200, { vary: 'X-Tenant' }, req.header('x-tenant')]
  const cache = () => r.cache({ seconds: 60 })
  for (const setter of setters) {
    const get = await serve(
      t,
      r
        .rackline()
        .get('/inside', cache(), setter, handler)
        .get('/outside', setter, cache(), handler),
    )
    const ask = (path, tenant) =>
      get(path, { headers: { 'x-real-tenant': tenant, 'x-tenant': 'a' } })
    for (const path of ['/inside', '/outside'])
      for (const tenant of 'ab') t.is((await ask(path, tenant)).text, tenant)
    t.like(await ask('/outside', 'a'), { text: 'a', headers: { 'x-cache': 'HIT' } })
  }
})

test('what a reply depends on comes back from an app on another thread', async (t) => {
  const file = moduleOf(
    t,
    `r.rackline()
      .get('/set', r.requestHeaders({ set: { 'x-tenant': '{x-real}' } }), (req) => [200, { vary: 'x-tenant' }, req.header('x-tenant')])
      .location({ accepts: ['a/a'] }, (scope) => scope.get('/routed', () => r.text('a')))
      .get('/routed', () => r.text('b'))`,
  )
  const app = r
    .rackline()
    .use(r.cache({ seconds: 60 }))
    .run(r.fromFile(file, { threads: 1 }))
  const get = await serve(t, app)
  for (const name of 'ab') {
    t.is((await get('/set', { headers: { 'x-real': name } })).text, name)
    t.is((await get('/routed', { headers: { accept: `${name}/${name}` } })).text, name)
  }
})

test('a cache keeps no stream of another thread that uses the session after its head', async (t) => {
  const file = moduleOf(
    t,
    `r.rackline().use(r.session({ secret: '${SECRET}' })).run((req) => [200, {}, (async function* () {
      yield 'a'
      yield JSON.stringify(req.session)
    })()])`,
  )
  const app = r
    .rackline()
    .use(r.cache({ seconds: 60 }))
    .run(r.fromFile(file, { threads: 1 }))
  const get = await serve(t, app)
  await get('/')
  t.like(await get('/'), { text: 'a{}', headers: { 'x-cache': 'MISS' } })
})

test('a cache keeps no file that the session chose', async (t) => {
  const app = r
    .rackline()
    .use(r.cache({ seconds: 60 }), r.session({ secret: SECRET }))
    .get('/', (req) => r.file(req.session.user ?? FILE))
  const get = await serve(t, app)
  await get('/')
  t.like(await get('/'), { text: SOURCE, headers: { 'x-cache': 'MISS' } })
})
