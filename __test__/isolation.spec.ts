// One request's data never reaches another.

import { AsyncLocalStorage } from 'node:async_hooks'
import { once } from 'node:events'
import http from 'node:http'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'

import test from 'ava'
import * as r from 'rackline'

import { connect, folder, onNode, open, script, send, serve, sleep, until } from './helpers/index.ts'
import { SECRET } from './helpers/session.ts'

test('no id is used again, even past the range of 32 bits', async (t) => {
  const { out, err } = await script(
    t,
    `import { native } from './dist/src/bridge/native.js'
    async function* events() { yield 'hello'; await new Promise(() => {}) }
    const app = r.rackline()
      .get('/events', r.bearerAuth({ verify: (token) => token }), () => [200, {}, events()])
      .use((req, next) => next(), r.rateLimit({ requests: 1e6, seconds: 9, key: () => 'k' }))
      .post('/me', async (req) => [200, {}, [req.state.user ?? 'anonymous', await req.text()].values()])
    const held = await app.request('/events', { headers: { authorization: 'Bearer alice' } })
    const seen = new Set()
    for (const bits of [24, 30, 31, 32, 48, 52]) {
      native.skipIds(2 ** bits - 3 - native.freshId())
      for (let count = 0; count < 4; count++)
        seen.add(await (await app.request('/me', { method: 'POST', body: new Blob(['!']).stream() })).text())
    }
    console.log([...seen].join(), native.freshId() > 2 ** 52)
    await held.body.cancel()`,
  ).ended
  t.deepEqual([out, err], ['anonymous! true\n', ''])
})

test("listeners, hooks, iterators and loggers run in their own request's async context", async (t) => {
  const [als, seen] = [new AsyncLocalStorage(), {}]
  const note = (what) => void ((seen[what] = als.getStore()), als.enterWith(als.getStore() ?? 'leaked'))
  const body = {
    [Symbol.asyncIterator]: () => ({
      next: () => (note('next'), sleep(5, { value: 'tick' })),
      return: async () => (note('return'), { done: true }),
    }),
  }
  const app = r
    .rackline()
    .get('/who', () => r.text(als.getStore() ?? 'nobody'))
    .use(r.accessLog({ format: '$e{a}', tokens: { a: async () => note('token') }, logger: () => note('logger') }))
    .use((req, next) => als.run('alice', next))
    .use(
      r.logRequests({ before: {}, logger: () => note('before') }),
      r.timing({ slowMs: 0, logger: () => note('slow') }),
    )
    .use(r.rateLimit({ requests: 9, seconds: 9, key: () => note('key') }))
    .get('/', (req) => (req.signal.addEventListener('abort', () => note('abort')), [200, {}, body]))
  const get = await serve(t, app)
  const [response] = await once(open(get.url, '/').end(), 'response')
  response.destroy()
  const names = ['before', 'key', 'slow', 'next', 'abort', 'return', 'token', 'logger']
  await until(() => names.every((name) => name in seen))
  t.deepEqual(seen, Object.fromEntries(names.map((name) => [name, 'alice'])))
  t.is((await get('/who')).text, 'nobody')
})

test('enterWith in an abort listener, or on a thread, reaches no later request', async (t) => {
  const source = `
    import { AsyncLocalStorage } from 'node:async_hooks'
    const als = new AsyncLocalStorage()
    let aborts = 0
    export default (req) => {
      if (req.path === '/who') return [200, {}, als.getStore() + ' ' + aborts]
      als.enterWith('alice')
      req.signal.addEventListener('abort', () => (als.enterWith('bob'), aborts++))
      return [200, {}, (async function* () { yield 'a'; await new Promise(() => {}) })()]
    }`
  for (const threads of [undefined, 1]) {
    const get = await serve(t, r.rackline().run(r.fromFile(join(folder(t, { 'a.mjs': source }), 'a.mjs'), { threads })))
    ;(await once(open(get.url, '/').end(), 'response'))[0].destroy()
    await until(async () => (await get('/who')).text.endsWith('1'))
    t.is((await get('/who')).text, 'undefined 1')
  }
})

test('a buffer is copied before its owner may use it again', async (t) => {
  const buffer = Buffer.alloc(5)
  const filled = (text) => (buffer.write(text), buffer)
  const spoil = () => void filled('XXXXX')
  const refilled = (words) =>
    new ReadableStream(
      { pull: (to) => (words.length > 0 ? to.enqueue(filled(words.shift())) : (spoil(), to.close())) },
      { highWaterMark: 0 },
    )
  const gather = async (_, next) => {
    const [status, headers, body] = await next()
    await sleep(5)
    return [status, headers, Symbol.asyncIterator in body ? await Readable.from(body).toArray() : body]
  }
  const app = r
    .rackline()
    .use(gather)
    .get(
      '/end',
      r.fromNode((_, res) => res.end(filled('alice'), spoil)),
    )
    .get(
      '/write',
      r.fromNode((_, res) => res.write(filled('alice'), () => res.end(filled('bobby'), spoil))),
    )
    .get('/sync', () => (queueMicrotask(spoil), [200, {}, filled('alice')]))
    .get('/fetch', () => new Response(refilled(['alice'])))
  const get = await serve(t, app)
  for (const [path, text] of Object.entries({ end: 'alice', write: 'alicebobby', sync: 'alice', fetch: 'alice' }))
    t.is((await get(`/${path}`)).text, text, path)
})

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

test("an upstream's X-Sendfile names none of this machine's files", async (t) => {
  const upstream = await onNode(t, (_, res) => res.setHeader('x-sendfile', 'examples/hello.js').end('upstream'))
  const ask = async () => (await once(http.get(upstream), 'response'))[0]
  const relay = (via) =>
    r.fromNode(async (_, res) => {
      const reply = await ask()
      via(reply).pipe(res.writeHead(200, reply.headers))
    })
  const app = r
    .rackline()
    .use((_, next) => next())
    .get(
      '/piped',
      relay((reply) => reply),
    )
    .get(
      '/transformed',
      relay((reply) => reply.pipe(new PassThrough())),
    )
    .get(
      '/pipeline',
      r.fromNode(async (_, res) => {
        const reply = await fetch(upstream)
        await pipeline(reply.body, res.setHeader('x-sendfile', reply.headers.get('x-sendfile')))
      }),
    )
    .get('/fetched', () => fetch(upstream))
    .get('/tuple', () => ask().then((reply) => [200, reply.headers, reply]))
  const get = await serve(t, app)
  for (const path of ['/piped', '/transformed', '/pipeline', '/fetched', '/tuple'])
    t.is((await get(path)).text, 'upstream', path)
})

test('X-Sendfile warns once, unless there is a sendfile option', async (t) => {
  const run = (options) =>
    script(
      t,
      `const app = r.rackline().run(r.fromNode((req, res) => res.setHeader('x-sendfile', 'examples/hello.js').end()), ${options})
      for (const _ of [1, 2]) console.log((await (await app.request('/')).text()).includes('Rackline'))`,
    ).ended
  const [silent, warned] = await Promise.all([run('{ sendfile: true }'), run('{}')])
  t.like(silent, { out: 'true\ntrue\n', err: '' })
  t.is(warned.out, silent.out)
  t.is(warned.err.match(/RACKLINE_SENDFILE_DEFAULT.*sendfile: \{ root \}.*sendfile: false/g).length, 1)
})

test("a template from a request's text reads no credentials, and warns once", async (t) => {
  const child = script(
    t,
    `const fixed = r.redirect('/fixed?c={Cookie}')
    let kept
    const app = r.rackline()
      .get('/fixed', (req) => fixed(req))
      .get('/sync', (req) => r.redirect('/to?' + req.query.get('q'))(req))
      .get('/async', async (req) => r.redirect('/to?' + await req.query.get('q'))(req))
      .get('/keep', async (req) => ((kept = r.redirect('/to?' + await req.query.get('q'))), [204, {}]))
      .get('/kept', (req) => kept(req))
    console.log((await app.listen({ port: 0 })).url)`,
  )
  const [url, headers] = [await child.url(), { cookie: 'secret', authorization: 'secret', 'x-own': 'own' }]
  const to = async (path) =>
    (await send(url, `${path}?q=${encodeURIComponent('{Cookie}{request.authorization}{X-Own}')}`, { headers })).headers
      .location
  t.is(await to('/fixed'), '/fixed?c=secret')
  await to('/keep')
  for (const path of ['/kept', '/sync', '/async']) t.is(await to(path), '/to?own', path)
  child.kill()
  t.is((await child.ended).err.match(/RACKLINE_DYNAMIC_TEMPLATE.*redirectTo/g).length, 1)
})

test("requests that enter together don't get each other's reused buffer", async (t) => {
  const buffer = Buffer.alloc(2)
  const app = r.rackline().use((_, next) => next())
  const { port } = await serve(
    t,
    app.get('/:n', (req) => (buffer.write(req.params.n), [200, {}, buffer])),
  )
  const sockets = Array.from({ length: 30 }, () => connect(port))
  await Promise.all(sockets.map((socket) => once(socket, 'connect')))
  sockets.forEach((socket, n) => socket.write(`GET /${n + 10} HTTP/1.0\r\n\r\n`))
  for (const [n, socket] of sockets.entries()) t.is((await socket.ended).slice(-2), `${n + 10}`)
})
