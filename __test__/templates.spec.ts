import test from 'ava'
import * as r from 'rackline'

import { script, send, serve, setupError, TLS } from './helpers/index.ts'

const seen = (req) =>
  r.json({ url: req.url, path: req.path, query: req.queryString, params: req.params })

async function rendered(t, template, path = '/u/7/x?a=1&b=2', headers = {}) {
  const app = r.rackline().location('/u/:id', (user) => {
    user
      .use(r.requestHeaders({ set: { 'x-out': template } }))
      .run((req) => r.text(req.header('x-out') ?? 'none'))
  })
  const get = await serve(t, app)
  return (await get(path, { headers })).text.replace(String(get.port), 'PORT')
}

for (const [template, expected, path, headers] of [
  ['{method} {path} {path_and_query}', 'GET /u/7/x /u/7/x?a=1&b=2'],
  ['{script_name}|{path_info}|{query}', '/u/7|/x|?a=1&b=2'],
  ['[{query}]', '[]', '/u/7'],
  ['{protocol}://{host}:{port} {addr}', 'http://127.0.0.1:PORT 127.0.0.1'],
  ['{id} {params.id}', 'a%20b a%20b', '/u/a%20b', { id: 'header' }],
  [
    '{User-Agent} {x-one} {request.X-One} [{Absent}]',
    'ua 1 1 []',
    undefined,
    { 'user-agent': 'ua', 'x-one': '1' },
  ],
  ['{"id":"{id}"} \\{id}', '{"id":"7"} {id}'],
  ['{X-In}', '{method}', undefined, { 'x-in': '{method}' }],
  ['{path|strip_prefix:/u|strip_suffix:/x}', '/7'],
  ['{path|replace:/,-|upper}', '-U-7-X'],
  ['{query|drop_param:a} [{query|drop_param:a|drop_param:b}]', '?b=2 []'],
  ['{Absent|default:None|lower} {path|encode}', 'none %2Fu%2F7%2Fx'],
]) {
  test(`the template ${template}`, async (t) =>
    t.is(await rendered(t, template, path, headers), expected))
}

test('both forms of the request id are one id, and the start is an ISO time', async (t) => {
  const [short, full, time] = (
    await rendered(t, '{request_id} {request_id_full} {start_time}')
  ).split(' ')
  t.regex(full, /^[0-9a-f]{32}$/)
  t.is(short, full.slice(0, 8))
  t.is(new Date(time).toISOString(), time)
})

test('once there is a response, a header name means its header', async (t) => {
  const set = {
    'x-out': '{status} {body_bytes_sent} {X-Name} {request.X-Name} {response_time}',
    'set-cookie': 'b=2',
  }
  const headers = { 'x-name': 'reply', 'set-cookie': 'a=1' }
  const app = r.rackline().use(r.responseHeaders({ set, remove: ['X-Name'] }))
  const response = await app
    .run(() => [201, headers, 'four'])
    .request('/', { headers: { 'x-name': 'request' } })
  t.regex(response.headers.get('x-out'), /^201 4 reply request \d+\.\d{3}ms$/)
  t.is(response.headers.get('x-name'), null)
  t.deepEqual(response.headers.getSetCookie(), ['a=1', 'b=2'])
})

test('a mistake in a template is pointed at', async (t) => {
  const to = (template) => () => r.rackline().get('/:name', r.redirect(template))
  const code = 'RACKLINE_BAD_TEMPLATE'
  await setupError(
    t,
    to('/a/{paht}'),
    code,
    /position 4.*Did you mean "path"\?\n {2}\/a\/\{paht\}\n {6}\^/,
  )
  await setupError(t, to('/{nmae}'), code, /Did you mean "name"/)
  await setupError(t, to('/{path|lowr}'), code, /position 7.*Did you mean "lower"/)
  await setupError(t, to('/{path|replace:a}'), code, /replace:old,new/)
  await setupError(t, to('/{path'), code, /never closed/)
  await setupError(t, to('/{status}'), code, /no response yet/)
  await setupError(t, to('/a\r\nb'), 'RACKLINE_BAD_OPTION', /line breaks/)
  await setupError(
    t,
    () => r.redirect('/', { type: 'permanant' }),
    'RACKLINE_BAD_OPTION',
    /Did you mean "permanent"/,
  )
})

test('each type of redirect has its status', async (t) => {
  const types = { permanent: 308, temporary: 307, moved_permanently: 301, found: 302 }
  for (const [type, status] of [...Object.entries(types), [undefined, 302]]) {
    t.is((await r.rackline().run(r.redirect('/x', { type })).request('/')).status, status)
  }
})

test('a redirect keeps what was encoded, and a relative one stays on this host', async (t) => {
  const app = r
    .rackline()
    .get('/n/:n', r.redirect('/new/{n}'))
    .mount('/old', r.redirect('{path|strip_prefix:/old}'))
    .mount('/slash', r.redirect('/{X-To}'))
    .mount('/header', r.redirect('{X-To}'))
    .mount('/away', r.redirect('https://other.test{path_info}{query}'))
  const get = await serve(t, app)
  const to = async (path, value) =>
    (await get(path, { headers: value ? { 'x-to': value } : {} })).headers.location
  t.is(await to('/n/50%25'), '/new/50%25')
  t.is(await to('/n/a%3Fb'), '/new/a%3Fb')
  t.is(await to('/n/a%0D%0Ab'), '/new/a%0D%0Ab')
  t.is(await to('/old'), '/')
  t.is(await to('/away/a?b=1'), 'https://other.test/a?b=1')
  const targets = [
    '/other.test',
    '//other.test',
    '\\other.test',
    '/\t/other.test',
    'https://other.test',
    'javascript:x',
  ]
  const urls = [await to('/old//other.test'), await to('/old/\\other.test')]
  for (const target of targets) urls.push(await to('/slash', target), await to('/header', target))
  for (const url of urls) t.is(new URL(url, 'http://here.test/').origin, 'http://here.test', url)
})

test('a handler can answer with a redirect by calling it', async (t) => {
  const toLogin = r.redirect('/login?next={path|encode}')
  const response = await r
    .rackline()
    .run((req) => toLogin(req))
    .request('/a/b')
  t.is(response.headers.get('location'), '/login?next=%2Fa%2Fb')
})

test('redirectToHttps sends only plain HTTP on', async (t) => {
  const build = (options) =>
    r
      .rackline()
      .use(r.redirectToHttps(options))
      .run(() => r.text('secure'))
  const plain = await (
    await serve(t, build())
  )('/a?b=1', { headers: { host: 'Example.test:8080' } })
  t.deepEqual([plain.status, plain.headers.location], [301, 'https://example.test/a?b=1'])
  const other = await build({ port: 8443, type: 'temporary' }).request('/a')
  t.deepEqual([other.status, other.headers.get('location')], [307, 'https://localhost:8443/a'])
  t.is((await (await serve(t, build(), { tls: TLS }))('/')).text, 'secure')
  const proxied = await serve(t, build(), { trustProxy: ['127.0.0.1'] })
  t.is((await proxied('/', { headers: { 'x-forwarded-proto': 'https' } })).text, 'secure')
})

test('a rewrite changes what is written after it, and the logs keep the request as sent', async (t) => {
  const lines = []
  const app = r
    .rackline()
    .location('/v1', (v1) => v1.use(r.rewrite('/v2{path_info}?old=1')))
    .use(r.accessLog({ format: '$request', logger: (line) => lines.push(line) }))
    .get('/v2/:id', seen)
  const response = await app.request('/v1/7?x=1')
  t.deepEqual(await response.json(), {
    url: '/v1/7?x=1',
    path: '/v2/7',
    query: 'old=1',
    params: { id: '7' },
  })
  t.deepEqual(lines, ['GET /v1/7?x=1 HTTP/1.1'])
})

test('a rewrite meets the guards below it, and may not get around those above', async (t) => {
  const guard = (admin) => admin.use(() => r.text('guarded', { status: 403 }))
  const rewriting = (app) => app.location('/x', (x) => x.use(r.rewrite('/admin{path_info}')))
  t.is(
    (await rewriting(r.rackline()).location('/admin', guard).run(seen).request('/x/a')).status,
    403,
  )
  t.is(
    (await rewriting(r.rackline().location('/admin', guard)).run(seen).request('/x/a')).status,
    500,
  )
})

test('requestId keeps a sane id, replaces any other, and sends it back', async (t) => {
  const app = r
    .rackline()
    .use(r.requestId())
    .run((req) => r.text(req.id))
  const ids = async (id) => {
    const response = await app.request('/', { headers: id ? { 'x-request-id': id } : {} })
    t.is(await response.text(), response.headers.get('x-request-id'))
    return response.headers.get('x-request-id')
  }
  t.is(await ids('abc-123'), 'abc-123')
  for (const id of [undefined, 'a "b"', 'x'.repeat(300)]) t.regex(await ids(id), /^[0-9a-f]{32}$/)
  const named = r
    .rackline()
    .use(r.requestId({ header: 'X-Trace' }))
    .run(r.redirect('/{request_id}/{request_id_full}'))
  const { headers } = await named.request('/', { headers: { 'x-trace': 'trace-0123456789' } })
  t.deepEqual(
    [headers.get('x-trace'), headers.get('location')],
    ['trace-0123456789', '/trace-0123456789/trace-0123456789'],
  )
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
  const [url, headers] = [
    await child.url(),
    { cookie: 'secret', authorization: 'secret', 'x-own': 'own' },
  ]
  const to = async (path) =>
    (
      await send(url, `${path}?q=${encodeURIComponent('{Cookie}{request.authorization}{X-Own}')}`, {
        headers,
      })
    ).headers.location
  t.is(await to('/fixed'), '/fixed?c=secret')
  await to('/keep')
  for (const path of ['/kept', '/sync', '/async']) t.is(await to(path), '/to?own', path)
  child.kill()
  t.is((await child.ended).err.match(/RACKLINE_DYNAMIC_TEMPLATE.*redirectTo/g).length, 1)
})
