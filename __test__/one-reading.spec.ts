// A guard, and whatever stands behind it, read a request in the same way.

import { createHmac } from 'node:crypto'
import { once } from 'node:events'
import http2 from 'node:http2'

import test from 'ava'
import express from 'express'
import fc from 'fast-check'
import * as r from 'rackline'

import { onBoth, start } from './helpers/http-server.ts'
import { onNode, script, serve, until } from './helpers/index.ts'

const statusOf = (reply) => Number(reply.slice(9, 12))
const bodyOf = (reply) => reply.slice(reply.indexOf('\r\n\r\n') + 4)
const request = (lines, start = 'GET /') => `${start} HTTP/1.0\r\n${lines.map((line) => `${line}\r\n`).join('')}\r\n`
const guard = () => r.bearerAuth({ tokens: ['secret'] })

/** Gives a function that sends header lines through these layers and a proxy, and gives the lines that arrive. */
async function upstreamBehind(t, ...layers) {
  const upstream = await onNode(t, (req, res) => res.end(JSON.stringify(req.headersDistinct)))
  const app = r.rackline()
  for (const layer of layers) app.use(layer)
  const get = await serve(t, app.run(r.proxy(upstream)))
  return async (...lines) => {
    const reply = await get.raw(request(['Host: a', ...lines]))
    if (statusOf(reply) !== 200) return statusOf(reply)
    const isOwn = ([name]) => /^(host|x-forwarded-(for|host|proto))$/.test(name)
    return Object.fromEntries(Object.entries(JSON.parse(bodyOf(reply))).filter((entry) => !isOwn(entry)))
  }
}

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
      t.is(bodyOf(await ask(request([], `${method} /wipe`))), 'Bad Request: the method must be in upper case')
  }
  t.is((await mounted.h2('/wipe', { method: 'post' })).status, 400)
  t.is(statusOf(await mounted.raw(request([], 'M-SEARCH /wipe'))), 404)
  t.true(
    await until(() =>
      lines.some(({ status, error }) => status === 400 && error === 'the method must be in upper case'),
    ),
  )
})

test('no spelling of a host misses the filter of the host that a URL parser finds in it', async (t) => {
  const guardedHosts = ['admin.test', '127.0.0.1', '[::1]', 'localhost']
  const app = r
    .rackline()
    .location({ hosts: ['admin.test', '127.0.0.1', '[0::1]', 'localhost'] }, (scope) => scope.use(guard()))
    .run(r.fromFetch((sent) => new Response(new URL(sent.url).hostname)))
  const get = await serve(t, app, { trustProxy: ['127.0.0.1'] })
  const written = `ADMIN.test admin.test. admin.test:0080 %61dmin.test admin%2Etest %EF%BD%81dmin.test ad%C2%ADmin.test
    xn--admin-.test xn--a user@admin.test 127.1 0x7F.1 0177.0.0.1 2130706433 127.0.0.1. 127.0.0.%31 [0:0:0:0:0:0:0:1]
    [::0.0.0.1] [::1%25lo] [a] a.1 1.2.3.4.5 999999999999 %2Frun%2Fapp.sock % :80`.split(/\s+/)
  const pieces = fc.constantFrom('127', '0', '0x', '1', '01', '.', '.', '%2e', '%31', 'admin', 'test', 'xn--', '-', ':')
  const made = fc.sample(fc.array(pieces, { minLength: 1, maxLength: 7 }), { seed: 1, numRuns: 300 })
  const heads = [...written, ...made.map((parts) => parts.join(''))].flatMap((host) => [
    [`Host: ${host}`],
    ['Host: public.test', `X-Forwarded-Host: ${host}`],
  ])
  for (const lines of [[], ['Host:'], ...heads]) {
    const reply = await get.raw(request(lines))
    const isLeak = statusOf(reply) === 200 && guardedHosts.includes(bodyOf(reply).replace(/\.$/, ''))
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

onBoth('unclear framing gets 400 and a close, and nothing after it is served', async (t, createServer) => {
  const urls = []
  const listener = (req, res) => req.resume().on('end', () => res.end(urls.push(req.url) && ''))
  const { write } = await start(t, createServer(listener))
  for (const [name, text] of Object.entries(UNCLEAR)) t.is(statusOf(await write(text + SMUGGLED).ended), 400, name)
  t.deepEqual(urls, [])
})

test('a coding that is not decoded, and a chunk line that others would read otherwise, get 400', async (t) => {
  const get = await serve(
    t,
    r.rackline().run(async (req) => r.text(await req.text())),
  )
  const chunk = (line) => POST(`${CHUNKED}\r\nConnection: close`, `${line}\r\nx\r\n0\r\n\r\n`)
  for (const coding of ['gzip, chunked', 'identity, chunked', ', chunked'])
    t.regex(await get.raw(POST(`Transfer-Encoding: ${coding}`, `0\r\n\r\n${SMUGGLED}`)), /^\S+ 400 [^]*is chunked$/)
  for (const line of ['1 ', '1;a="b', '1;a\0', '1;a\nb', ';a', `1;${'a'.repeat(16_384)}`, `${'0'.repeat(16_384)}1`])
    t.is(statusOf(await get.raw(chunk(line))), 400, JSON.stringify(line.slice(0, 9)))
  for (const line of ['01', '1;a', '1 ;a = b;c="d;\\"e"']) t.is(bodyOf(await get.raw(chunk(line))), 'x', line)
  const signed = `1;signature=${'a'.repeat(64)}\r\nx\r\n`.repeat(300)
  t.is(bodyOf(await get.raw(POST(`${CHUNKED}\r\nConnection: close`, `${signed}0\r\n\r\n`))), 'x'.repeat(300))
})

test('a refusal costs only its own stream on HTTP/2', async (t) => {
  const get = await serve(
    t,
    r.rackline().run(() => r.text('ok')),
  )
  const session = http2.connect(get.url)
  t.teardown(() => session.destroy())
  const status = async (headers) => (await once(session.request(headers).end().resume(), 'response'))[0][':status']
  t.is(await status({ ':authority': 'a', ':method': 'get' }), 400)
  t.is(await status({ ':authority': 'a' }), 200)
})

test('credentials on two lines are refused, even behind a guard of your own', async (t) => {
  const own = (req, next) => (req.header('authorization') === 'Bearer a' ? next() : r.text('no', { status: 401 }))
  const ask = await upstreamBehind(t, own)
  t.is(await ask('Authorization: Bearer a', 'Authorization: Bearer forged'), 400)
  t.deepEqual(await ask('Authorization: Bearer a', 'authorization: Bearer a'), { authorization: ['Bearer a'] })
  t.deepEqual(await ask('Authorization: Bearer a', 'Content-Type: text/plain', 'Content-Type: text/xml'), {
    authorization: ['Bearer a'],
    'content-type': ['text/plain'],
  })
})

onBoth('with no app, a listener gets every line of Authorization', async (t, createServer) => {
  const { write } = await start(
    t,
    createServer((req, res) => res.end(`${req.headersDistinct.authorization}`)),
  )
  t.is(bodyOf(await write(request(['Authorization: a', 'Authorization: b'])).ended), 'a,b')
})

test('no spelling of a credential gets a rate limit of its own', async (t) => {
  const limit = (key) => r.rateLimit({ requests: 1, seconds: 60, key })
  const keyed = await upstreamBehind(t, limit('{X-Api-Key}'), r.bearerAuth({ header: 'x-api-key', tokens: ['k'] }))
  t.deepEqual(await keyed('X-Api-Key: k', 'X_Api_Key: other'), { 'x-api-key': ['k'] })
  for (const second of ['k', '1']) t.is(await keyed('X-Api-Key: k', `X-Api-Key: ${second}`), 400)

  const bearer = await upstreamBehind(t, guard(), limit('{Authorization}'))
  t.deepEqual(await bearer('Authorization: bEARER   secret'), { authorization: ['Bearer secret'] })
  t.is(await bearer('Authorization: Bearer\tsecret'), 429)

  const basic = await upstreamBehind(t, r.basicAuth({ verify: () => true }), limit('{Authorization}'))
  t.deepEqual(await basic('Authorization: basic YTpiYw'), { authorization: ['Basic YTpiYw=='] })
  t.is(await basic('Authorization: Basic YTpiYw====='), 429)
})

test('a header that a guard has checked is the one that the upstream gets', async (t) => {
  const ask = await upstreamBehind(t, r.bearerAuth({ header: 'api_key', tokens: ['k'] }))
  t.deepEqual(await ask('api_key: k', 'Api-Key: other', 'api.key: other'), { api_key: ['k'] })
  t.deepEqual(await ask('api_key: k', 'Connection: api_key'), { api_key: ['k'] })
})

test('what middleware sets or removes has no twin', async (t) => {
  const twins = ['Remote-User: root', 'remote.user: root', 'X_Role: admin', 'x.role: admin', 'X_Other: kept']
  for (const layer of [
    (_, next) => next({ headers: { remote_user: 'ada', 'x-role': null } }),
    r.requestHeaders({ set: { remote_user: 'ada' }, remove: ['x-role'] }),
  ])
    t.deepEqual(await (await upstreamBehind(t, layer))(...twins), { remote_user: ['ada'], x_other: ['kept'] })
  const plain = await upstreamBehind(t)
  t.deepEqual(await plain('x.forwarded.for: 1', 'Transfer_Encoding: chunked', 'a.b: 1', 'a-b: 2'), { 'a-b': ['2'] })
})

const secret = 's'.repeat(32)
function token(claims) {
  const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
  const signed = `${part({ alg: 'HS256' })}.${part({ exp: 2 ** 32, ...claims })}`
  return `${signed}.${createHmac('sha256', secret).update(signed).digest('base64url')}`
}

test('jwtAuth passes on no token but the one that it has checked', async (t) => {
  const ask = await upstreamBehind(t, r.jwtAuth({ secret, cookie: 'id_token' }))
  const [good, forged] = [token({ sub: 'ada' }), `${token({ sub: 'root' })}x`]
  const cookie = [`id_token=${good}; theme=dark`]
  for (const name of ['id_token', 'ID_TOKEN', 'id.token', '%69d_token', 'id_token ', 'a=b, id_token'])
    t.deepEqual(await ask(`Cookie: ${cookie}`, `Cookie: ${name}=${forged}`), { cookie }, name)
  for (const other of [`Bearer ${forged}\xff`, `Token ${forged}`, forged])
    t.deepEqual(await ask(`Cookie: ${cookie}`, `Authorization: ${other}`), { cookie })
  t.deepEqual(await ask(`Cookie: ${cookie}`, 'Authorization: Basic YTpi'), { cookie, authorization: ['Basic YTpi'] })
  t.deepEqual(await ask(`Authorization: Bearer ${good}`, `Cookie: id_token=${forged}`), {
    authorization: [`Bearer ${good}`],
  })
})

test('jwtAuth with no audience warns once, at the first token that names one', async (t) => {
  const { out, err } = await script(
    t,
    `const ask = (app, token) => app.request('/', { headers: { authorization: 'Bearer ' + token } })
    const guarded = (options) => r.rackline().get('/', r.jwtAuth({ secret: '${secret}', ...options }), () => r.text(''))
    const [open, strict, named] = [guarded(), guarded({ audience: 'other' }), '${token({ aud: 'other' })}']
    for (const [app, token] of [[open, '${token({})}'], [strict, named], [open, named], [open, named]]) {
      console.error('asking')
      console.log((await ask(app, token)).status)
      await new Promise(setImmediate)
    }`,
  ).ended
  t.is(out, '200\n'.repeat(4))
  t.deepEqual(err.match(/asking|RACKLINE_\w+/g), ['asking', 'asking', 'asking', 'RACKLINE_JWT_AUDIENCE', 'asking'])
})
