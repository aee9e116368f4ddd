import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'

import test from 'ava'
import * as r from 'rackline'

import { GET, hello, start } from './helpers/http-server.ts'
import {
  connect,
  folder,
  node,
  ROOT,
  send,
  serve,
  setupError,
  sleep,
  until,
} from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'

const DURATION = 'http_server_request_duration_seconds'
const ok = () => r.text('ok')
const route = (req) => r.json(req.route ?? null)
const counted = (options) => r.rackline().use(r.metrics(options)).get('/metrics', r.serveMetrics())

/** The count of each series but the scrape's own, by `method route status`. */
function counts(text) {
  const line =
    /_count\{http_request_method="(.*)",http_route="(.*)",http_response_status_code="(\d+)"\} (\d+)/g
  const all = [...text.matchAll(line)].filter((match) => match[2] !== '/metrics')
  return Object.fromEntries(
    all.map(([, method, path, status, count]) => [`${method} ${path} ${status}`, +count]),
  )
}
const active = (text) => Number(/^http_server_active_requests (\d+)/m.exec(text)[1])

test('req.route is the matched pattern with its locations, and logs can show it', async (t) => {
  const lines = []
  const app = r
    .rackline()
    .use(r.accessLog({ format: '$route', logger: (line) => lines.push(line.trim()) }))
    .use(r.responseHeaders({ set: { 'x-route': '{route}' } }))
    .use((req, next) => (req.path === '/nothing' ? route(req) : next()))
    .location('/shop', (shop) => shop.get('/items/:id', route).get('/', route))
    .mount('/api/:version', r.rackline().get('/files/*', route))
    .mount('/any', route)
    .get('/named/:route', r.responseHeaders({ set: { 'x-own': '{route}' } }), route)
  const get = await serve(t, app)
  const expected = {
    '/shop/items/7': '/shop/items/:id',
    '/shop': '/shop',
    '/api/v1/files/a': '/api/:version/files/*',
    '/any/a': '/any',
  }
  for (const [path, pattern] of Object.entries(expected))
    t.like(await get(path), { json: pattern, headers: { 'x-route': pattern } })
  t.is((await get('/nothing')).json, null)
  t.is((await get('/named/x')).headers['x-own'], 'x')
  await get.close()
  t.deepEqual(lines, [...Object.values(expected), '-', '/named/:route'])
})

test('replies that never reach JS are counted too', async (t) => {
  const app = counted()
    .get('/cached/:id', r.cache({ seconds: 60 }), ok)
    .get('/scarce', r.rateLimit({ requests: 1, seconds: 60 }), ok)
    .location('/files', (files) => files.use(r.serveStatic(folder(t, { 'a.txt': 'a' }))))
  const get = await serve(t, app)
  for (const path of ['/cached/1', '/cached/1', '/scarce', '/scarce', '/files/a.txt'])
    await get(path)
  const { text, headers } = await get('/metrics')
  t.is(headers['content-type'], 'text/plain; version=0.0.4; charset=utf-8')
  t.deepEqual(counts(text), {
    'GET /cached/:id 200': 2,
    'GET /scarce 200': 1,
    'GET /scarce 429': 1,
    'GET  200': 1,
  })
})

test('buckets are cumulative, and the sum is in seconds', async (t) => {
  const get = await serve(
    t,
    counted({ buckets: [0.02, 600] }).get('/slow', () => sleep(30).then(ok)),
  )
  await get('/slow')
  const { text } = await get('/metrics')
  t.deepEqual(
    [...text.matchAll(/le="(.*)"\} (\d+)/g)].map(([, bound, count]) => `${bound} ${count}`),
    ['0.02 0', '600 1', '+Inf 1'],
  )
  const seconds = Number(new RegExp(`${DURATION}_sum.* (.*)`).exec(text)[1])
  t.true(seconds > 0.02 && seconds < 600)
  for (const buckets of [[], [2, 1], [1, 1], [-1], ['1']])
    await setupError(t, () => counted({ buckets }), 'RACKLINE_BAD_OPTION', /buckets/)
})

test('ten thousand unknown paths and methods add no series', async (t) => {
  const get = await serve(t, counted())
  const requests = Array.from(
    { length: 10_000 },
    (_, n) => `${n % 2 ? 'GET' : `M${n}`} /p${n} HTTP/1.1\r\nHost: a\r\n\r\n`,
  )
  await get.raw(requests.join('') + GET('/metrics', 'Connection: close\r\n'))
  t.deepEqual(counts((await get('/metrics')).text), { 'GET  404': 5000, '_OTHER  404': 5000 })
})

test('active requests return to zero after aborts', async (t) => {
  async function* endless(signal) {
    yield 'part'
    await once(signal, 'abort')
  }
  const app = r
    .rackline()
    .location('/work', (work) =>
      work
        .use(r.metrics())
        .get('/silent', () => new Promise(() => {}))
        .get('/stream', (req) => [200, {}, endless(req.signal)]),
    )
    .get('/metrics', r.serveMetrics())
  const get = await serve(t, app)
  const sockets = ['silent', 'stream', 'silent', 'stream'].map((name) => {
    const socket = connect(get.port)
    socket.write(GET(`/work/${name}`))
    return socket
  })
  await until(async () => active((await get('/metrics')).text) === 4)
  for (const socket of sockets) socket.destroy()
  await until(async () => active((await get('/metrics')).text) === 0)
  t.deepEqual(counts((await get('/metrics')).text), {
    'GET /work/silent 499': 2,
    'GET /work/stream 200': 2,
  })
})

test("a request counts once, also in a mounted app with metrics of its own, and so does a listener's", async (t) => {
  const app = counted().mount('/inner', r.rackline().use(r.metrics()).get('/a', ok))
  const get = await start(t, r.createServer({ app }, hello))
  for (const path of ['/inner/a', '/b', '/c']) await get(path)
  t.deepEqual(counts((await get('/metrics')).text), { 'GET /inner/a 200': 1, 'GET  200': 2 })
})

test('a request counts once where a function decides whether it meets the first of two', async (t) => {
  const sometimes = r.when((req) => req.query.has('both'), r.metrics())
  const get = await serve(
    t,
    r.rackline().use(sometimes, r.metrics()).get('/metrics', r.serveMetrics()).get('/a', ok),
  )
  for (const path of ['/a', '/a?both']) await get(path)
  t.deepEqual(counts((await get('/metrics')).text), { 'GET /a 200': 2 })
})

const hasPromtool = spawnSync('promtool', ['--version']).status === 0
const withPromtool = hasPromtool ? test : test.skip

withPromtool('promtool accepts the output, with quotes and backslashes in a route', async (t) => {
  const get = await serve(t, counted().get('/a"b/:id(\\d+)/é', ok))
  const check = (input) => spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' })
  t.like(check((await get('/metrics')).text), { status: 0, stderr: '' })
  await get('/a%22b/7/%C3%A9')
  const { text } = await get('/metrics')
  t.true(text.includes(String.raw`http_route="/a\"b/:id(\\d+)/é"`))
  t.like(check(text), { status: 0, stderr: '' })
  t.not(check(text.replaceAll('\\"', '"')).status, 0)
})

onUnix("figures are summed over workers, and don't fall when one is replaced", async (t) => {
  const config = `import * as r from 'rackline'
    export default r.rackline().use(r.metrics()).get('/metrics', r.serveMetrics()).get('/pid', () => r.json(process.pid))`
  const cwd = folder(t, { 'rackline.config.mjs': config }, join(ROOT, '__test__'))
  const child = node(t, [join(ROOT, 'bin/rackline.js'), '-p', '0', '--workers', '2'], { cwd })
  const url = await child.url()
  const [pids, total] = [
    new Set(),
    async () => counts((await send(url, '/metrics')).text)['GET /pid 200'],
  ]
  let sent = 0
  const meet = (count) =>
    until(async () => (sent++, pids.add((await send(url, '/pid')).json).size >= count))
  await meet(2)
  t.is(await total(), sent)
  process.kill([...pids][0], 'SIGKILL')
  await until(() => /worker/.test(child.err))
  await meet(3)
  t.is(await total(), sent)
  child.kill('SIGHUP')
  await meet(5)
  await until(async () => (await total().catch(() => 0)) === sent)
  child.kill()
  await child.ended
})
