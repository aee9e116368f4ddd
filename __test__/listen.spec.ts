import { once } from 'node:events'
import { existsSync } from 'node:fs'
import http2 from 'node:http2'
import { join } from 'node:path'

import test from 'ava'
import { rackline, redirectToHttps, text } from 'rackline'

import { okApp, who } from './helpers/apps.ts'
import {
  connect,
  folder,
  node,
  open,
  script,
  send,
  serve,
  sleep,
  TLS,
  until,
} from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'

const hello = () => rackline().run(() => text('hello'))

const GET = 'GET / HTTP/1.1\r\nhost: a\r\n\r\n'

test('one app speaks HTTP/1.0, 1.1 and 2, plain and over TLS', async (t) => {
  const app = rackline().run((req) => text(`${req.protocol} ${req.httpVersion}`))
  const [plain, secure] = [await serve(t, app), await serve(t, app, { tls: TLS })]
  t.regex(await plain.raw('GET / HTTP/1.0\r\n\r\n'), /^HTTP\/1.0 200[^]*http 1.0$/)
  const replies = await Promise.all([plain('/'), plain.h2('/'), secure('/'), secure.h2('/')])
  t.deepEqual(
    replies.map((reply) => reply.text),
    ['http 1.1', 'http 2.0', 'https 1.1', 'https 2.0'],
  )
})

test('a client that half-closes after its request is answered', async (t) => {
  t.regex(await connect((await serve(t, hello())).port).end(GET).ended, /hello$/)
})

onUnix('a Unix socket serves, can be trusted, and is removed', async (t) => {
  const path = join(folder(t), 's')
  const server = await who().listen({ path, trustProxy: ['unix'] })
  t.is(
    (
      await send('http://a.test', '/', {
        socketPath: path,
        headers: { 'x-forwarded-for': '192.0.2.1' },
      })
    ).json[0],
    '192.0.2.1',
  )
  await server.close()
  t.false(existsSync(path))
})

test('an IPv4 peer of a dual-stack listener has a plain address', async (t) => {
  t.is((await (await serve(t, who(), { host: '::' }))('/')).json[0], '127.0.0.1')
})

test('a malformed or oversized head is refused with its status', async (t) => {
  const get = await serve(t, hello())
  const fields = (count) => Array.from({ length: count }, (_, n) => `x-${n}: 1\r\n`).join('')
  for (const [start, status] of [
    ['NOT HTTP\r\n', 400],
    ['GET / HTTP/1.1\r\n', 400],
    ['GET / HTTP/1.1\r\nhost: a\r\nhost: b\r\n', 400],
    ['GET / HTTP/1.1\r\nhost: a/b@c\r\n', 400],
    ['POST / HTTP/1.1\r\nhost: a\r\ncontent-length: -1\r\n', 400],
    ['CONNECT a:1 HTTP/1.1\r\nhost: a\r\n', 400],
    [`GET /${'a'.repeat(17_000)} HTTP/1.1\r\nhost: a\r\n`, 414],
    [`GET / HTTP/1.1\r\nhost: a\r\nx: ${'a'.repeat(900_000)}\r\n`, 431],
    [`GET / HTTP/1.1\r\nhost: a\r\n${fields(199)}`, 431],
    [`GET / HTTP/1.1\r\nhost: a\r\n${fields(198)}`, 200],
  ]) {
    t.is(
      (await get.raw(`${start}connection: close\r\n\r\n`)).slice(9, 12),
      String(status),
      start.slice(0, 50),
    )
  }
})

test('the same limits hold over HTTP/2', async (t) => {
  const get = await serve(t, hello(), { limits: { head: 2000, headers: 3, url: 100 } })
  t.is((await get.h2(`/${'a'.repeat(100)}`)).status, 414)
  t.is((await get.h2('/', { headers: { x: 'a'.repeat(2500) } })).status, 431)
  t.is((await get.h2('/', { headers: { a: 1, b: 2, c: 3, d: 4 } })).status, 431)
})

test('a slow head gets 408, and a silent or idle connection is closed', async (t) => {
  const slow = await serve(t, hello(), { timeouts: { head: 300 } })
  t.regex(await slow.raw('GET / HTTP/1.1\r\nhos'), /^HTTP\/1.1 408/)
  t.is(await slow.raw(''), '')
  const idle = await serve(t, hello(), { timeouts: { idle: 50 } })
  t.regex(await idle.raw(GET), /hello$/)
  await once(http2.connect(idle.url), 'close')
})

test('the head timeout does not run between requests', async (t) => {
  const socket = connect((await serve(t, hello(), { timeouts: { head: 300 } })).port)
  socket.write(GET)
  await sleep(700)
  t.is((await socket.end(GET).ended).match(/hello/g).length, 2)
})

test('a peer that stops sending gets 408, and one that stops reading is cut', async (t) => {
  let closed = 0
  function* endless() {
    try {
      for (;;) yield Buffer.alloc(65536)
    } finally {
      closed++
    }
  }
  const app = rackline()
    .post('/', async (req) => text(await req.text()))
    .get('/', () => [200, {}, endless()])
  const get = await serve(t, app, { timeouts: { stall: 100 } })
  t.regex(
    await get.raw('POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\nabc'),
    /^HTTP\/1.1 408/,
  )
  connect(get.port).pause().unref().write(GET)
  const session = http2.connect(get.url).on('error', () => {})
  session.request({ ':path': '/' }).on('error', () => {})
  await until(() => closed === 2)
  session.destroy()
})

test('no timeout cuts a running handler or a quiet stream', async (t) => {
  async function* quiet() {
    yield 'a'
    await sleep(700)
    yield 'b'
  }
  const get = await serve(
    t,
    rackline().run(async () => (await sleep(700), [200, {}, quiet()])),
    { timeouts: { head: 500, stall: 200, idle: 300 } },
  )
  t.deepEqual(
    (await Promise.all([get('/'), get.h2('/')])).map((reply) => reply.text),
    ['ab', 'ab'],
  )
})

test('close lets running requests end, and does not wait for silent connections', async (t) => {
  let release
  const get = await serve(
    t,
    rackline().run(() => new Promise((resolve) => (release = resolve))),
  )
  const silent = connect(get.port)
  const running = get('/')
  await until(() => release)
  const closing = get.close({ timeout: 1e9 })
  await silent.ended
  await t.throwsAsync(get('/'), { code: 'ECONNREFUSED' })
  release(text('done'))
  t.is((await running).text, 'done')
  await closing
})

test('close cuts what outlasts its timeout', async (t) => {
  let signal
  const get = await serve(
    t,
    rackline().run((req) => ((signal = req.signal), new Promise(() => {}))),
  )
  const failed = once(open(get.url, '/').end(), 'error')
  await until(() => signal)
  await get.close({ timeout: 20 })
  await failed
  t.true(signal.aborted)
})

test('mistakes in the options of listen are named', async (t) => {
  const { port } = await serve(t, hello())
  for (const [options, code, message] of [
    [{ port }, 'EADDRINUSE', new RegExp(String(port))],
    [{ prot: 1 }, 'RACKLINE_UNKNOWN_OPTION', /Did you mean "port"/],
    [{ port: 70_000 }, 'RACKLINE_BAD_OPTION', /"port".*70000.*65535/],
    [{ limits: { body: '1mb' } }, 'RACKLINE_BAD_OPTION', /limits.body.*1mb/],
    [{ trustProxy: ['proxy'] }, 'RACKLINE_BAD_OPTION', /"proxy" is no address/],
    [{ port: 1, path: 'x' }, 'RACKLINE_CONFLICT', /both/],
    [{ tls: { cert: 'cert.pem', key: TLS.key } }, 'RACKLINE_BAD_CERTIFICATE', /not its name/],
  ]) {
    await t.throwsAsync(hello().listen(options), { code, message })
  }
})

test('a process exits by itself when nothing listens', async (t) => {
  const { code, out } = await script(
    t,
    `
    const app = r.rackline().run(() => r.text('hi'))
    console.log(await (await app.request('/')).text())
    const server = await app.listen({ port: 0 })
    console.log(await (await fetch(server.url)).text())
    await server[Symbol.asyncDispose]()`,
  ).ended
  t.deepEqual([code, out], [0, 'hi\nhi\n'])
})

test('worker threads serve, and can be terminated in mid-request', async (t) => {
  const { code, out, err } = await script(
    t,
    `
    import { once } from 'node:events'
    import { Worker } from 'node:worker_threads'
    const source = \`import { parentPort } from 'node:worker_threads'
      import * as r from 'rackline'
      const app = r.rackline().get('/', () => r.text('hi')).run(() => { parentPort.postMessage(0); for (;;); })
      parentPort.postMessage((await app.listen({ port: 0 })).url)\`
    for (let round = 0; round < 2; round++) {
      const worker = new Worker(source, { eval: true })
      const [url] = await once(worker, 'message')
      console.log(await (await fetch(url)).text())
      const stuck = fetch(url + '/stuck').catch(() => 'cut')
      await once(worker, 'message')
      await worker.terminate()
      console.log(await stuck)
    }`,
  ).ended
  t.deepEqual([code, out, err], [0, 'hi\ncut\nhi\ncut\n', ''])
})

test('the first example answers', async (t) => {
  const url = await node(t, ['examples/hello.js'], { env: { PORT: '0' } }).url()
  t.deepEqual((await send(url, '/users/7')).json, { id: '7' })
})

test('worker threads can serve one after another, in a process whose main thread never loads the addon', async (t) => {
  const serving = `import('rackline').then((r) => r.rackline().listen({ port: 0 })).then(() => require('node:worker_threads').parentPort.postMessage(0))`
  const source = `(async () => {
    for (let round = 0; round < 12; round++) {
      const worker = new (require('node:worker_threads').Worker)(${JSON.stringify(serving)}, { eval: true })
      await require('node:events').once(worker, 'message')
      await worker.terminate()
    }
  })()`
  t.like(await node(t, ['-e', source]).ended, { code: 0, err: '' })
})

test('a port may be digits in a string', async (t) => {
  t.is((await (await serve(t, okApp(), { port: '0', host: '' }))('/')).text, 'ok')
  const app = rackline().location({ ports: ['80'] }, (plain) =>
    plain.use(redirectToHttps({ port: '8443' })),
  )
  t.is((await app.request('/')).headers.get('location'), 'https://localhost:8443/')
  await t.throwsAsync(okApp().listen({ port: 'http' }), {
    code: 'RACKLINE_BAD_OPTION',
    message: /"port".*"http".*65535/,
  })
})
