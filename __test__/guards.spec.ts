import test from 'ava'
import * as r from 'rackline'

import { reports, serve, setupError, until } from './helpers/index.ts'

const ok = (req) => r.json(req.state.user ?? null)
const guarded = (...guards) =>
  r
    .rackline()
    .use(...guards)
    .run(ok)
const status = async (app, headers, method = 'GET', path = '/') => (await app.request(path, { method, headers })).status
const behindProxy = async (t, app) => {
  const get = await serve(t, app, { trustProxy: ['127.0.0.1'] })
  return async (ip) => (await get('/', { headers: { 'x-forwarded-for': ip } })).status
}

test('bearerAuth lets only its tokens in', async (t) => {
  const app = guarded(r.bearerAuth({ tokens: ['one', 'two'], realm: 'a "b"', skipPaths: ['/open'] }))
  const answers = {
    'Bearer one': 200,
    'bearer  two': 200,
    'Bearer on': 401,
    'Bearer one1': 401,
    'Basic one': 401,
    one: 401,
    Bearer: 401,
  }
  for (const [authorization, expected] of Object.entries(answers))
    t.is(await status(app, { authorization }), expected, authorization)
  const challenge = async (headers) => (await app.request('/', { headers })).headers.get('www-authenticate')
  t.is(await challenge(), 'Bearer realm="a \\"b\\""')
  t.regex(await challenge({ authorization: 'Bearer x' }), /, error="invalid_token"$/)
  for (const [path, expected] of Object.entries({ '/open/a': 200, '/OPEN': 401, '/opened': 401, '/open/../a': 401 }))
    t.is(await status(app, {}, 'GET', path), expected, path)
  t.is(await status(guarded(r.bearerAuth({ tokens: 'one', header: 'X-Key' })), { 'x-key': 'one' }), 200)
  for (const options of [{}, { tokens: [] }, { tokens: [''] }, { tokens: [undefined] }])
    await setupError(t, () => r.bearerAuth(options), 'RACKLINE_BAD_OPTION')
})

test("a mistake in bearerAuth's set-up never shows a token", async (t) => {
  for (const options of ['hunter2', ['hunter2'], { tokens: { a: 'hunter2' } }])
    await setupError(t, () => r.bearerAuth(options), 'RACKLINE_BAD_OPTION', /^(?!.*hunter2).*tokens/)
})

test('a preflight gets an empty 204 from bearerAuth, and any other OPTIONS needs a token', async (t) => {
  const app = r
    .rackline()
    .use(r.bearerAuth({ tokens: 'one' }))
    .run(t.fail)
  t.is(await status(app, { origin: 'https://a.test', 'access-control-request-method': 'GET' }, 'OPTIONS'), 204)
  t.is(await status(app, { origin: 'https://a.test' }, 'OPTIONS'), 401)
})

test.serial('verify decides, names the user, may read the body, and refuses by throwing', async (t) => {
  const [reported, lines] = [reports(t), []]
  const verify = async (token, req) =>
    token === 'boom' ? Promise.reject(new Error('down')) : token === 'good' && { name: await req.text() }
  const app = r
    .rackline()
    .use(r.accessLog({ format: '$remote_user $status', logger: (line) => lines.push(line) }), r.bearerAuth({ verify }))
  app.run(async (req) => r.json([req.state.user, await req.text()]))
  const post = (token) =>
    app.request('/', { method: 'POST', body: 'ada', headers: { authorization: `Bearer ${token}` } })
  t.deepEqual(await (await post('good')).json(), [{ name: 'ada' }, 'ada'])
  await post('bad')
  await post('boom')
  t.deepEqual(lines, ['ada 200', '- 401', '- 500'])
  t.is(reported.length, 1)
  const forbid = () => Promise.reject(new r.HttpError(403, 'expired'))
  const handled = await guarded(r.errorHandler(), r.bearerAuth({ verify: forbid })).request('/', {
    headers: { authorization: 'Bearer x' },
  })
  t.deepEqual(await handled.json(), { error: 'expired', status: 403 })
})

test('ipFilter goes by the client that a trusted proxy names, and deny wins', async (t) => {
  const app = guarded(r.ipFilter({ allow: ['10.0.0.0/8', '2001:db8::/32'], deny: ['10.0.0.5'] }))
  const from = await behindProxy(t, app)
  const answers = {
    '10.1.2.3': 200,
    '::ffff:10.1.2.3': 200,
    '2001:db8::1': 200,
    '10.0.0.5': 403,
    '11.0.0.1': 403,
    '10.1.2.3, 11.0.0.1': 403,
  }
  for (const [ip, expected] of Object.entries(answers)) t.is(await from(ip), expected, ip)
  t.is(await status(app, { 'x-forwarded-for': '10.1.2.3' }), 403)
  await setupError(t, () => r.ipFilter({ deny: ['10.0.0/8'] }), 'RACKLINE_BAD_OPTION', /10\.0\.0\/8/)
  await setupError(t, () => r.ipFilter({}), 'RACKLINE_BAD_OPTION', /everyone/)
})

test('rateLimit counts down, refuses with CORS headers kept, and opens again', async (t) => {
  const app = guarded(r.cors(), r.rateLimit({ requests: 100, seconds: 600 }), r.rateLimit({ requests: 2, seconds: 60 }))
  const names = ['ratelimit-limit', 'ratelimit-remaining', 'retry-after', 'access-control-allow-origin']
  const ask = () =>
    app
      .request('/', { headers: { origin: 'https://a.test' } })
      .then((it) => [it.status, ...names.map((name) => it.headers.get(name))].join())
  t.deepEqual([await ask(), await ask()], ['200,2,1,,*', '200,2,0,,*'])
  t.regex(await ask(), /^429,2,0,(5\d|60),\*$/)
  const brief = guarded(r.rateLimit({ requests: 1, seconds: 0.2 }))
  await until(async () => (await status(brief)) === 429)
  await until(async () => (await status(brief)) === 200)
  await setupError(t, () => r.rateLimit({ requests: 1, seconds: 0 }), 'RACKLINE_BAD_OPTION', /"seconds"/)
})

test('the default key is the address, and for IPv6 its subnet', async (t) => {
  const from = await behindProxy(t, guarded(r.rateLimit({ requests: 1, seconds: 60 })))
  const answers = {
    '10.0.0.1': 200,
    '10.0.0.2': 200,
    '::ffff:10.0.0.1': 429,
    '2001:db8::1': 200,
    '2001:db8::2': 429,
    '2001:db8:0:1::1': 200,
  }
  for (const [ip, expected] of Object.entries(answers)) t.is(await from(ip), expected, ip)
})

test('a key can be a template or a function, and an empty one falls back on the address', async (t) => {
  for (const key of ['{X-Key}', async (req) => req.header('x-key')]) {
    const app = guarded(r.rateLimit({ requests: 1, seconds: 60, key }))
    const statuses = []
    for (const value of ['a', 'b', 'a', '', '']) statuses.push(await status(app, value ? { 'x-key': value } : {}))
    t.deepEqual(statuses, [200, 200, 429, 200, 429])
  }
})

test('csrf goes by Sec-Fetch-Site, then by Origin', async (t) => {
  const app = guarded(r.csrf({ trustedOrigins: ['https://friend.test'], skipPaths: ['/hook'] }))
  const cross = { 'sec-fetch-site': 'cross-site' }
  for (const [headers, expected, method = 'POST', path] of [
    [{}, 200],
    [cross, 200, 'GET'],
    [cross, 200, 'POST', '/hook'],
    [cross, 403, 'DELETE'],
    [{ ...cross, origin: 'http://localhost' }, 403],
    [{ ...cross, origin: 'https://friend.test' }, 200],
    [{ ...cross, upgrade: 'websocket' }, 403, 'GET'],
    [{ 'sec-fetch-site': 'same-site' }, 403],
    [{ 'sec-fetch-site': 'same-origin' }, 200],
    [{ 'sec-fetch-site': 'none' }, 200],
    [{ origin: 'http://LOCALHOST:80' }, 200],
    [{ origin: 'http://localhost:81' }, 403],
    [{ origin: 'https://localhost' }, 403],
    [{ origin: 'null' }, 403],
  ]) {
    t.is(await status(app, headers, method, path), expected, JSON.stringify(headers))
  }
})

test('protocol, CSRF and Secure cookies agree on what a proxy says, if it is trusted', async (t) => {
  const app = r
    .rackline()
    .use(r.csrf(), r.session({ secret: 's'.repeat(32) }))
    .run((req) => ((req.session.a = 1), r.text(req.protocol)))
  const post = (send, origin) =>
    send('/', { body: '', headers: { origin, host: 'a.test', 'x-forwarded-proto': 'https' } })
  for (const [trustProxy, own, other] of [
    [['127.0.0.1'], 'https', 'http'],
    [[], 'http', 'https'],
  ]) {
    const send = await serve(t, app, { trustProxy })
    const { text, headers } = await post(send, `${own}://a.test`)
    t.deepEqual([text, headers['set-cookie'][0].includes('; Secure')], [own, own === 'https'])
    t.is((await post(send, `${other}://a.test`)).status, 403)
  }
})

test('an async location, whose guard could come too late, is a set-up error', async (t) => {
  await setupError(t, () => r.rackline().location('/admin', async () => {}), 'RACKLINE_BAD_LAYER', /is async/)
})
