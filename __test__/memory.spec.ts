// What peers can make a server hold: `limits.memory`, the heap, and buffers that are given back.

import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import { join } from 'node:path'
import zlib from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import {
  connect,
  folder,
  onNode,
  open,
  script,
  send,
  serve,
  setupError,
  sleep,
  until,
} from './helpers/index.ts'

const [KB, MB] = [1024, 1024 * 1024]
const length = async (req) => r.text(`${(await req.bytes()).length}`)
const TEXT = { 'content-type': 'text/plain' }
const JSON_TYPE = { 'content-type': 'application/json' }

// The reports of overload.
console.error = () => {}

/**
 * `/hold` keeps each request, with its body read, until `release` is called. `/` gives the body's
 * length.
 */
async function holding(t, memory, build = (app) => app) {
  const held = []
  const hold = async (req) => (
    await req.bytes(),
    new Promise((resolve) => held.push(() => resolve(r.text('held'))))
  )
  const app = build(r.rackline().post('/hold', hold).post('/', length))
  const get = await serve(t, app, { limits: { memory } })
  const release = () => held.splice(0).forEach((answer) => answer())
  return Object.assign(get, { release, held: (count) => until(() => held.length === count) })
}

test('a body that would pass limits.memory gets 503, until the others have been answered', async (t) => {
  const get = await holding(t, MB)
  const body = Buffer.alloc(400 * KB)
  const first = [get('/hold', { body }), get.h2('/hold', { body })]
  await get.held(2)
  const gzip = { body: zlib.gzipSync(body), headers: { 'content-encoding': 'gzip' } }
  for (const refused of [
    await get('/', { body }),
    await get.h2('/', { body }),
    await get('/', gzip),
  ])
    t.deepEqual([refused.status, refused.headers['retry-after']], [503, '1'])
  t.is((await get('/', { body: 'small' })).text, '5')
  get.release()
  for (const reply of await Promise.all(first)) t.is(reply.text, 'held')
  for (let count = 0; count < 5; count++) t.is((await get('/', gzip)).text, `${body.length}`)
})

test('bodies that come with their heads count too', async (t) => {
  const get = await holding(t, 20 * KB)
  const request = `POST /hold HTTP/1.0\r\ncontent-length: 6000\r\n\r\n${'x'.repeat(6000)}`
  const first = [get.raw(request), get.raw(request), get.raw(request)]
  await get.held(3)
  t.regex(await get.raw(request), /^\S+ 503/)
  get.release()
  await Promise.all(first)
  t.is((await get('/', { body: 'x'.repeat(18 * KB) })).status, 200)
})

test('a body counts while its handler runs, even once its client has left', async (t) => {
  const get = await holding(t, MB)
  const body = Buffer.alloc(600 * KB)
  const request = open(get.url, '/hold', { method: 'POST' }).on('error', () => {})
  request.end(body)
  await get.held(1)
  request.destroy()
  await sleep(400)
  t.is((await get('/', { body })).status, 503)
  get.release()
  t.true(await until(async () => (await get('/', { body })).status === 200))
})

test('a length that is only declared takes nothing, and neither does an upload that broke off', async (t) => {
  const get = await holding(t, MB)
  const sockets = [10, 600 * KB].map((sent) => {
    const socket = connect(get.port)
    socket.write(`POST / HTTP/1.1\r\nhost: a\r\ncontent-length: ${MB}\r\n\r\n${'x'.repeat(sent)}`)
    return socket
  })
  t.teardown(() => sockets[0].destroy())
  sockets[1].end()
  await sockets[1].ended
  t.is((await get('/', { body: Buffer.alloc(900 * KB) })).status, 200)
})

test('parsers, validation, the proxy and threads draw on the same memory, and streams on none', async (t) => {
  const root = folder(t, {
    'app.mjs': 'export default async (req) => [200, {}, String((await req.bytes()).length)]',
  })
  const upstream = await onNode(t, (req, res) => req.resume().on('end', () => res.end()))
  const anything = { '~standard': { vendor: 'own', validate: (value) => ({ value }) } }
  const get = await holding(t, MB, (app) =>
    app
      .post('/parsed', r.bodyParser({ onError: () => r.text('own', { status: 400 }) }), length)
      .post('/valid', { body: anything }, length)
      .post('/stream', async (req) => {
        for await (const _ of req.body);
        return r.text('ok')
      })
      .mount('/proxy', r.proxy(upstream))
      .mount('/thread', r.fromFile(join(root, 'app.mjs'), { threads: 1 })),
  )
  const body = JSON.stringify('x'.repeat(300 * KB))
  const statuses = async () => {
    const replies = []
    for (const path of ['/parsed', '/valid', '/thread', '/stream'])
      replies.push(await get(path, { body, headers: JSON_TYPE }))
    replies.push(await get('/proxy', { method: 'PUT', body: 'x'.repeat(60 * KB) }))
    return replies.map(({ status }) => status)
  }
  const first = get('/hold', { body: Buffer.alloc(MB - 20 * KB) })
  await get.held(1)
  t.deepEqual(await statuses(), [503, 503, 503, 200, 503])
  get.release()
  await first
  t.deepEqual(await statuses(), [200, 200, 200, 200, 200])
})

test('a cache sends a streamed reply that it has no memory to gather, and does not store it', async (t) => {
  const chunks = (req) => [
    200,
    {},
    Array(Number(req.params.count))
      .fill(Buffer.alloc(100 * KB))
      .values(),
  ]
  const get = await holding(t, MB, (app) => app.get('/:count', r.cache({ seconds: 60 }), chunks))
  for (const [count, second] of [
    [20, 'MISS'],
    [3, 'HIT'],
  ]) {
    t.is((await get(`/${count}`)).bytes.length, count * 100 * KB)
    t.is((await get(`/${count}`)).headers['x-cache'], second)
  }
})

test('on HTTP/2, what a client sends before anyone reads it counts', async (t) => {
  let read
  const mayRead = new Promise((resolve) => (read = resolve))
  const get = await holding(t, 300 * KB, (app) =>
    app.post('/late', (req) => mayRead.then(() => length(req))),
  )
  const session = http2.connect(get.url)
  t.teardown(() => session.destroy())
  const streams = Array.from({ length: 10 }, () =>
    session.request({ ':path': '/late', ':method': 'POST' }),
  )
  await Promise.all(
    streams.map((stream) => once(stream.end(Buffer.alloc(100 * KB)).resume(), 'finish')),
  )
  await new Promise((resolve) => session.ping(resolve))
  read()
  const statuses = await Promise.all(
    streams.map(async (stream) => (await once(stream, 'response'))[0][':status']),
  )
  t.true(statuses.filter((status) => status === 503).length >= 7, `${statuses}`)
})

test('on HTTP/2, the heads of running requests count', async (t) => {
  const get = await holding(t, MB)
  const session = http2.connect(get.url)
  t.teardown(() => session.destroy())
  const head = { ':path': '/hold', ':method': 'POST', 'x-long': Array(10).fill('a'.repeat(3100)) }
  async function ask() {
    const [reply] = await once(session.request(head).end().resume(), 'response')
    return reply[':status']
  }
  for (let round = 0; round < 2; round++) {
    const replies = Array.from({ length: 40 }, ask)
    t.is(await replies.at(-1), 503)
    await get.held(18)
    get.release()
    t.deepEqual(await Promise.all(replies), [...Array(18).fill(200), ...Array(22).fill(503)])
  }
})

test('a small body is proxied when there is no memory left', async (t) => {
  const upstream = await onNode(t, (req, res) => req.pipe(res))
  const get = await serve(t, r.rackline().run(r.proxy(upstream)), { limits: { memory: 1 } })
  t.is((await get('/', { method: 'PUT', body: 'small' })).text, 'small')
})

test('the default memory rises with a larger body limit, and no reply is refused for it', async (t) => {
  const large = await serve(t, r.rackline().post('/', r.maxBody(300 * MB), length))
  t.is((await large('/', { body: Buffer.alloc(270 * MB) })).text, `${270 * MB}`)
  const small = await holding(t, 1, (app) => app.get('/', () => [200, {}, Buffer.alloc(5 * MB)]))
  t.is((await small('/')).bytes.length, 5 * MB)
})

test('limits.memory and limits.connections must be above 0', async (t) => {
  for (const limits of [
    { memory: 0 },
    { memory: '1G' },
    { connections: 0 },
    { connections: 1.5 },
  ]) {
    const listen = () => r.rackline().listen({ port: 0, limits })
    await setupError(t, listen, 'RACKLINE_BAD_OPTION', new RegExp(`limits.${Object.keys(limits)}`))
  }
})

/** A server whose heap is so small that a wasteful parser would end it. */
function withSmallHeap(t) {
  const source = `const hung = []
    const app = r.rackline()
      .post('/hold', r.bodyParser(), (req) => new Promise((resolve) => console.log('held', hung.push([req, resolve]))))
      .post('/', r.bodyParser(), async (req) => r.text(String((await req.bytes()).length)))
      .get('/', () => r.text('hello'))
    console.log((await app.listen({ port: 0 })).url)`
  return script(t, source, {
    env: { NODE_OPTIONS: '--max-old-space-size=64 --max-semi-space-size=1' },
  })
}

test('no way of writing a body takes much more of the heap than its size', async (t) => {
  const url = await withSmallHeap(t).url()
  for (const [type, body] of [
    ['application/x-www-form-urlencoded', `a=${'a+'.repeat(2e6)}`],
    ['text/xml', `<a b="${'\t'.repeat(2e6)}"><![CDATA[${']'.repeat(2e6)}]]></a>`],
  ])
    t.is(
      (await send(url, '/', { body, headers: { 'content-type': type } })).text,
      `${body.length}`,
      type,
    )
  for (const method of ['GET', 'POST']) {
    const socket = connect(new URL(url).port)
    const head = `${method} / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n`
    socket.write(`${head}${'1\r\nx\r\n'.repeat(1e6)}0\r\n\r\nGET / HTTP/1.0\r\n\r\n`)
    t.regex(await socket.ended, method === 'GET' ? /hello[^]*hello$/ : /1000000[^]*hello$/)
  }
})

test('values that would fill the heap get 413 alone, and 503 together', async (t) => {
  const child = withSmallHeap(t)
  const url = await child.url()
  const list = (item, count) => `[${Array(count).fill(item)}]`
  for (const [headers, body] of [
    [JSON_TYPE, list('{}', 2e6)],
    [JSON_TYPE, list('{"34":0}', 2e5)],
    [
      { 'content-type': 'text/xml' },
      `<a ${Array.from({ length: 5e5 }, (_, at) => `a${at}=""`).join(' ')}/>`,
    ],
  ])
    t.like(await send(url, '/', { body, headers }), {
      status: 413,
      text: 'The body has more values than there is memory for',
    })
  for (const item of ['{"24h":0}', '{"\\u540d":0}'])
    t.is((await send(url, '/', { body: list(item, 2e5), headers: JSON_TYPE })).status, 200)
  send(url, '/hold', { body: list('{}', 3e5), headers: JSON_TYPE }).catch(() => {})
  await until(() => child.out.includes('held'))
  t.is((await send(url, '/', { body: list('{}', 3e5), headers: JSON_TYPE })).status, 503)
  t.is((await send(url, '/', { body: '€'.repeat(3e6), headers: TEXT })).status, 503)
  t.is((await send(url, '/', { body: list('{}', 100), headers: JSON_TYPE })).status, 200)
  t.is(child.err.match(/requests are getting 503, since parsed bodies/g).length, 1)
})

test('short chunks that arrive together reach the app together, in order and with their trailers', async (t) => {
  const listener = async (req, res) => {
    const chunks = await req.toArray()
    res.end(`${chunks.length} ${Buffer.concat(chunks)} ${req.trailers.sum}`)
  }
  const get = await serve(t, r.rackline().run(r.fromNode(listener)))
  const pieces = Array.from({ length: 20_000 }, (_, at) =>
    at % 5000 === 0 ? 'x'.repeat(2000) : `${at % 10}`,
  )
  const chunks = pieces.map((piece) => `${piece.length.toString(16)}\r\n${piece}\r\n`).join('')
  const reply = await get.raw(
    `POST / HTTP/1.1\r\nhost: a\r\nconnection: close\r\ntransfer-encoding: chunked\r\n\r\n${chunks}0\r\nsum: 7\r\n\r\n`,
  )
  const [count, ...rest] = reply.split('\r\n\r\n')[1].split(' ')
  t.deepEqual(rest, [pieces.join(''), '7'])
  t.true(Number(count) < 1000, count)
})

test('a connection that has given its buffer back goes on, and closes as any other', async (t) => {
  const get = await serve(t, r.rackline().post('/', length))
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 })
  const sockets = new Set()
  agent.on('free', (socket) => sockets.add(socket))
  for (const size of [600 * KB, 1, 600 * KB, 600 * KB])
    t.is((await get('/', { agent, body: Buffer.alloc(size) })).text, `${size}`)
  await until(() => sockets.size > 0)
  t.is(sockets.size, 1)
  const upload = (lines) =>
    `POST / HTTP/1.1\r\nhost: a\r\n${lines}content-length: ${MB}\r\n\r\n${'x'.repeat(MB)}`
  t.is(
    (await get.raw(upload('') + upload('connection: close\r\n') + upload(''))).match(/200 OK/g)
      .length,
    2,
  )
  await Promise.all([get.close(), once([...sockets][0], 'close')])
})

test('slow readers of one buffer each get the bytes that it had at their reply', async (t) => {
  const shared = Buffer.alloc(8 * MB)
  const get = await serve(
    t,
    r
      .rackline()
      .get('/:byte', (req) => [200, {}, shared.fill(Number(req.params.byte), 1000, 1001)]),
  )
  const replies = []
  for (const byte of [1, 1, 2, 1])
    replies.push((await once(open(get.url, `/${byte}`).end(), 'response'))[0])
  shared.fill(9)
  const bodies = await Promise.all(
    replies.map(async (reply) => Buffer.concat(await reply.toArray())),
  )
  t.deepEqual(
    bodies.map((body) => [body.length, body[1000], body.at(-1)]),
    [1, 1, 2, 1].map((byte) => [8 * MB, byte, 0]),
  )
})

for (const [coding, decoder] of Object.entries({
  gzip: zlib.createGunzip,
  deflate: zlib.createInflate,
  br: zlib.createBrotliDecompress,
  ...(zlib.createZstdDecompress && { zstd: zlib.createZstdDecompress }),
})) {
  test(`streams in ${coding} stay live and whole, however many they are and however long they idle`, async (t) => {
    const events = [
      'the first information',
      'a',
      randomBytes(20_000).toString('hex'),
      'the first information',
    ]
    const seen = []
    async function* body(id) {
      for (const [at, event] of events.entries()) {
        yield event
        await until(() => seen[id] === events.slice(0, at + 1).join(''))
        if (at === 1) await sleep(1200)
      }
    }
    const get = await serve(
      t,
      r.rackline().get('/:id', r.compress(), (req) => [200, TEXT, body(req.params.id)]),
    )
    const read = async (_, id) => {
      const [reply] = await once(
        open(get.url, `/${id}`, { headers: { 'accept-encoding': coding } }).end(),
        'response',
      )
      for await (const chunk of reply.pipe(decoder())) seen[id] = (seen[id] ?? '') + chunk
      return seen[id]
    }
    t.deepEqual(
      new Set(await Promise.all(Array.from({ length: 50 }, read))),
      new Set([events.join('')]),
    )
  })
}

test('a URL past 65,534 bytes gets 414 whatever limits.url is', async (t) => {
  const get = await serve(t, r.rackline().run(r.respond(200)), {
    limits: { url: 100_000, head: 200_000 },
  })
  const status = async (size) =>
    (await get.raw(`GET /${'a'.repeat(size - 1)} HTTP/1.0\r\n\r\n`)).slice(9, 12)
  t.deepEqual([await status(65_534), await status(65_535)], ['200', '414'])
})
