// One request's async context never reaches another.

import { AsyncLocalStorage } from 'node:async_hooks'
import { once } from 'node:events'
import { join } from 'node:path'

import test from 'ava'
import * as r from 'rackline'

import { start } from './helpers/http-server.ts'
import { folder, open, serve, sleep, until } from './helpers/index.ts'
import { storage } from './helpers/users.ts'

test("listeners, hooks, iterators and loggers run in their own request's async context", async (t) => {
  const [als, seen] = [new AsyncLocalStorage(), {}]
  const note = (what) =>
    void ((seen[what] = als.getStore()), als.enterWith(als.getStore() ?? 'leaked'))
  const body = {
    [Symbol.asyncIterator]: () => ({
      next: () => (note('next'), sleep(5, { value: 'tick' })),
      return: async () => (note('return'), { done: true }),
    }),
  }
  const app = r
    .rackline()
    .get('/who', () => r.text(als.getStore() ?? 'nobody'))
    .use(
      r.accessLog({
        format: '$e{a}',
        tokens: { a: async () => note('token') },
        logger: () => note('logger'),
      }),
    )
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
    const get = await serve(
      t,
      r.rackline().run(r.fromFile(join(folder(t, { 'a.mjs': source }), 'a.mjs'), { threads })),
    )
    ;(await once(open(get.url, '/').end(), 'response'))[0].destroy()
    await until(async () => (await get('/who')).text.endsWith('1'))
    t.is((await get('/who')).text, 'undefined 1')
  }
})

test('enterWith in the listeners of a connection or a response reaches no later request', async (t) => {
  const enter = () => storage.enterWith('ada')
  function listener(req, res) {
    res.on('finish', enter).on('close', enter).end(`${storage.getStore()}`)
    req.socket.on('close', enter)
    enter()
  }
  const get = await start(t, r.createServer(listener).on('connection', enter))
  for (let round = 0; round < 3; round++) t.is((await get('/')).text, 'undefined')
})
