// A request is read in one way, by a guard and by whatever stands behind it.

import { once } from 'node:events'
import http2 from 'node:http2'

import test from 'ava'
import express from 'express'
import fc from 'fast-check'
import * as r from 'rackline'

import { onBoth, start } from './helpers/http-server.ts'
import { connect, serve, sleep, until } from './helpers/index.ts'
import { bodyOf, guard, request, statusOf, upstreamBehind } from './helpers/raw-request.ts'

test('a method with a lower-case letter reaches no layer but the logs', async (t) => {
  const [shop, lines] = [express().post('/wipe', (_, res) => res.send('wiped')), []]
  const guarded = () =>
    r
      .rackline()
      .use(r.accessLog({ format: 'json', logger: (line) => lines.push(JSON.parse(line)) }))
      .location({ methods: ['POST'] }, (scope) => scope.use(guard()))
  const mounted = await serve(t, guarded().run(r.fromNode(shop)))
  const asMiddleware = await serve(t, guarded().use(r.fromNode(shop)))
  const created = await start(t, r.createServer({ app: guarded() }, shop))
  for (const ask of [mounted.raw, asMiddleware.raw, (text) => created.write(text).ended]) {
    t.is(statusOf(await ask(request([], 'POST /wipe'))), 401)
    for (const method of ['post', 'POSt'])
      t.is(
        bodyOf(await ask(request([], `${method} /wipe`))),
        'Bad Request: the method must be in upper case',
      )
  }
  t.is((await mounted.h2('/wipe', { method: 'post' })).status, 400)
  t.is(statusOf(await mounted.raw(request([], 'M-SEARCH /wipe'))), 404)
  t.true(
    await until(() =>
      lines.some(
        ({ status, error }) => status === 400 && error === 'the method must be in upper case',
      ),
    ),
  )
})

test('no spelling of a host misses the filter of the host that a URL parser finds in it', async (t) => {
  const guardedHosts = ['admin.test', '127.0.0.1', '[::1]', 'localhost']
  const app = r
    .rackline()
    .location({ hosts: ['admin.test', '127.0.0.1', '[0::1]', 'localhost'] }, (scope) =>
      scope.use(guard()),
    )
    .run(r.fromFetch((sent) => new Response(new URL(sent.url).hostname)))
  const get = await serve(t, app, { trustProxy: ['127.0.0.1'] })
  const written =
    `ADMIN.test admin.test. admin.test:0080 %61dmin.test admin%2Etest %EF%BD%81dmin.test ad%C2%ADmin.test
    xn--admin-.test xn--a user@admin.test 127.1 0x7F.1 0177.0.0.1 2130706433 127.0.0.1. 127.0.0.%31 [0:0:0:0:0:0:0:1]
    [::0.0.0.1] [::1%25lo] [a] a.1 1.2.3.4.5 999999999999 %2Frun%2Fapp.sock % :80`.split(/\s+/)
  const pieces = fc.constantFrom(
    '127',
    '0',
    '0x',
    '1',
    '01',
    '.',
    '.',
    '%2e',
    '%31',
    'admin',
    'test',
    'xn--',
    '-',
    ':',
  )
  const made = fc.sample(fc.array(pieces, { minLength: 1, maxLength: 7 }), {
    seed: 1,
    numRuns: 300,
  })
  const heads = [...written, ...made.map((parts) => parts.join(''))].flatMap((host) => [
    [`Host: ${host}`],
    ['Host: public.test', `X-Forwarded-Host: ${host}`],
  ])
  for (const lines of [[], ['Host:'], ...heads]) {
    const reply = await get.raw(request(lines))
    const isLeak =
      statusOf(reply) === 200 && guardedHosts.includes(bodyOf(reply).replace(/\.$/, ''))
    t.false(isLeak, lines.join(', '))
  }
  for (const host of ['public.test', 'my_host', '10.0.0.1', '[::2]'])
    t.is(bodyOf(await get.raw(request([`Host: ${host}`]))), host)
})

test('the routes of localhost do not answer a request that has no host', async (t) => {
  const get = await serve(
    t,
    r.rackline().location({ hosts: ['localhost'] }, (scope) => scope.get('/', () => r.text('ok'))),
  )
  for (const [host, status] of [
    ['localhost', 200],
    ['a.1', 404],
    ['%2Frun', 404],
  ])
    t.is(statusOf(await get.raw(request([`Host: ${host}`], 'GET /'))), status)
  t.is(statusOf(await get.raw('GET / HTTP/1.0\r\n\r\n')), 404)
})

test('a listener and an upstream get the host that the filters saw', async (t) => {
  const seen = (req, res) => res.end(`${req.headers.host} ${req.headers['x-forwarded-host']}`)
  const get = await serve(t, r.rackline().run(r.fromNode(seen)), { trustProxy: ['127.0.0.1'] })
  for (const [lines, expected] of [
    [['Host: 0x7f.1:80'], '127.0.0.1:80 undefined'],
    [['Host: a', 'X-Forwarded-Host: b, admin.test'], 'a b'],
    [['Host: a', 'X-Forwarded-Host: user@admin.test'], 'a undefined'],
  ])
    t.is(bodyOf(await get.raw(request(lines))), expected)
})

const POST = (lines, body) => `POST / HTTP/1.1\r\nHost: a\r\n${lines}\r\n\r\n${body}`
const CHUNKED = 'Transfer-Encoding: chunked'
const UNCLEAR = {
  'a bare line feed after the request line': 'GET / HTTP/1.1\nHost: a\r\n\r\n',
  'a bare line feed after a header': 'GET / HTTP/1.1\r\nHost: a\nX: b\r\n\r\n',
  'a length before chunked': POST(`Content-Length: 5\r\n${CHUNKED}`, '0\r\n\r\n'),
  'a length after chunked': POST(`${CHUNKED}\r\nContent-Length: 5`, '0\r\n\r\n'),
  'the same length twice': POST('Content-Length: 1\r\nContent-Length: 1', 'x'),
  'chunked twice': POST(`${CHUNKED}, chunked`, '0\r\n\r\n'),
  'chunked on two lines': POST(`${CHUNKED}\r\n${CHUNKED}`, '0\r\n\r\n'),
  'a lower-case method': 'get / HTTP/1.1\r\nHost: a\r\n\r\n',
}
const SMUGGLED = 'GET /smuggled HTTP/1.1\r\nHost: a\r\n\r\n'

// Not beside node:http, which takes some of these in its older versions.
test('unclear framing gets 400 and a close, and nothing after it is served', async (t) => {
  const urls = []
  const listener = (req, res) => req.resume().on('end', () => res.end(urls.push(req.url) && ''))
  const { write } = await start(t, r.createServer(listener))
  for (const [name, text] of Object.entries(UNCLEAR))
    t.is(statusOf(await write(text + SMUGGLED).ended), 400, name)
  t.deepEqual(urls, [])
})

test('a coding that is not decoded, and a chunk line that others would read otherwise, get 400', async (t) => {
  const get = await serve(
    t,
    r.rackline().run(async (req) => r.text(await req.text())),
  )
  const chunk = (line) => POST(`${CHUNKED}\r\nConnection: close`, `${line}\r\nx\r\n0\r\n\r\n`)
  for (const coding of ['gzip, chunked', 'identity, chunked', ', chunked'])
    t.regex(
      await get.raw(POST(`Transfer-Encoding: ${coding}`, `0\r\n\r\n${SMUGGLED}`)),
      /^\S+ 400 [^]*is chunked$/,
    )
  for (const line of [
    '1 ',
    '1;a="b',
    '1;a\0',
    '1;a\nb',
    ';a',
    `1;${'a'.repeat(16_384)}`,
    `${'0'.repeat(16_384)}1`,
  ])
    t.is(statusOf(await get.raw(chunk(line))), 400, JSON.stringify(line.slice(0, 9)))
  for (const line of ['01', '1;a', '1 ;a = b;c="d;\\"e"'])
    t.is(bodyOf(await get.raw(chunk(line))), 'x', line)
  const signed = `1;signature=${'a'.repeat(64)}\r\nx\r\n`.repeat(300)
  t.is(
    bodyOf(await get.raw(POST(`${CHUNKED}\r\nConnection: close`, `${signed}0\r\n\r\n`))),
    'x'.repeat(300),
  )
})

test('a refusal costs only its own stream on HTTP/2', async (t) => {
  const get = await serve(
    t,
    r.rackline().run(() => r.text('ok')),
  )
  const session = http2.connect(get.url)
  t.teardown(() => session.destroy())
  const status = async (headers) =>
    (await once(session.request(headers).end().resume(), 'response'))[0][':status']
  t.is(await status({ ':authority': 'a', ':method': 'get' }), 400)
  t.is(await status({ ':authority': 'a' }), 200)
})

test('credentials on two lines are refused, even behind a guard of your own', async (t) => {
  const own = (req, next) =>
    req.header('authorization') === 'Bearer a' ? next() : r.text('no', { status: 401 })
  const ask = await upstreamBehind(t, own)
  t.is(await ask('Authorization: Bearer a', 'Authorization: Bearer forged'), 400)
  t.deepEqual(await ask('Authorization: Bearer a', 'authorization: Bearer a'), {
    authorization: ['Bearer a'],
  })
  t.deepEqual(
    await ask('Authorization: Bearer a', 'Content-Type: text/plain', 'Content-Type: text/xml'),
    {
      authorization: ['Bearer a'],
      'content-type': ['text/plain'],
    },
  )
})

onBoth('with no app, a listener gets every line of Authorization', async (t, createServer) => {
  const { write } = await start(
    t,
    createServer((req, res) => res.end(`${req.headersDistinct.authorization}`)),
  )
  t.is(bodyOf(await write(request(['Authorization: a', 'Authorization: b'])).ended), 'a,b')
})

const TARGETS = [
  '/rows?where={"id":7}&age>3',
  '/a<b>`c`',
  '/caf\xc3\xa9?q=\xc3\xa9',
  'http://a.test/<?>',
]

test('a URL that node:http serves is served and logged as it was sent', async (t) => {
  const lines = []
  const app = r
    .rackline()
    .use(r.accessLog({ format: '$request_uri', logger: (line) => lines.push(line) }))
  const get = await serve(
    t,
    app.get('/*', (req) => r.json([req.url, req.params['*'], [...req.query.values()]])),
  )
  const seen = async (target) =>
    JSON.parse(
      Buffer.from((await get.raw(`GET ${target} HTTP/1.0\r\n\r\n`)).split('\r\n\r\n')[1], 'latin1'),
    )
  t.deepEqual(await seen(TARGETS[0]), [TARGETS[0], 'rows', ['{"id":7}', '']])
  t.deepEqual(await seen(TARGETS[1]), [TARGETS[1], 'a<b>`c`', []])
  t.deepEqual(await seen(TARGETS[2]), [TARGETS[2], 'café', ['é']])
  t.deepEqual(await seen(TARGETS[3]), [TARGETS[3], '<', ['']])
  t.is((await seen('/?q=\xe9'))[0], '/?q=%E9')
  t.is(await until(() => lines[0]), '/rows?where={\\x22id\\x22:7}&age>3')
})

test('such URLs are found, and no body is changed, however requests are framed and split', async (t) => {
  let seen
  const { port } = await serve(
    t,
    r.rackline().run(async (req) => (seen.push([req.url, await req.text()]), [204, {}])),
  )
  const BODY = 'GET /<a> HTTP/1.1\r\n\r\n0\r\n\r\n'
  const framings = [
    ['\r\n', ''],
    ['connection: upgrade\r\nupgrade: h2c\r\n\r\n', ''],
    [`content-length: ${BODY.length}\r\n\r\n${BODY}\r\n`, BODY],
    [
      `transfer-encoding: chunked\r\n\r\n${`${BODY.length.toString(16)};a="1"\r\n${BODY}\r\n`.repeat(2)}0\r\na: <\r\n\r\n`,
      BODY + BODY,
    ],
  ]
  const requests = fc.array(
    fc.tuple(fc.constantFrom('/plain', ...TARGETS), fc.constantFrom(...framings)),
    {
      minLength: 1,
      maxLength: 5,
    },
  )
  const property = fc.asyncProperty(
    requests,
    fc.constantFrom(1, 7, 50, 9999),
    async (list, size) => {
      seen = []
      const text = list
        .map(([target, [rest]]) => `POST ${target} HTTP/1.1\r\nhost: a\r\n${rest}`)
        .join('')
      const socket = connect(port).setNoDelay()
      for (
        let at = 0;
        at < text.length;
        at += size, await (size === 1 ? new Promise(setImmediate) : sleep(0))
      )
        socket.write(text.slice(at, at + size), 'latin1')
      await until(() => seen.length === list.length || socket.closed)
      socket.destroy()
      t.deepEqual(
        seen,
        list.map(([target, [, body]]) => [target, body]),
      )
    },
  )
  await fc.assert(property, { seed: 20_261_223, numRuns: 60 })
})

test('what follows an upgrade is never taken for a request', async (t) => {
  const upgrade = async (_, socket) => {
    await sleep(20)
    socket.write('HTTP/1.1 101 Switching Protocols\r\n\r\n')
    socket.once('data', (chunk) => socket.end(chunk))
  }
  const get = await serve(t, r.rackline().run(r.fromNode(() => {}, { upgrade })))
  t.regex(
    await get.raw(
      'GET / HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: own\r\n\r\nGET /<a> \n',
    ),
    /\nGET \/<a> \n$/,
  )
})
