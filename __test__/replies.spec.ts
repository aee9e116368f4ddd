import { AsyncLocalStorage } from 'node:async_hooks'

import ava from 'ava'
import {
  contentType,
  html,
  HttpError,
  json,
  maxBody,
  rackline,
  readBody,
  respond,
  text,
} from 'rackline'

import { connect, reports, serve, sleep, until } from './helpers/index.ts'

const test = ava.serial
const pass = (_, next) => next()
const native = () => contentType('text/x-default')

test('every kind of body arrives, with and without layers in between', async (t) => {
  const bodies = {
    string: () => 'héllo',
    bytes: () => Buffer.from('xhéllo').subarray(1),
    list: () => ['hé', Buffer.from('llo')],
    iterable: () => new Set(['hé', '', 'llo']),
    async *generator() {
      yield 'hé'
      await sleep(1)
      yield Buffer.from('llo')
    },
    stream: () => new Blob(['hé', 'llo']).stream(),
  }
  const handler = (req) => [200, {}, bodies[req.params.kind]()]
  const get = await serve(
    t,
    rackline().get('/bare/:kind', handler).get('/wrapped/:kind', pass, native(), pass, handler),
  )
  for (const kind of Object.keys(bodies)) {
    for (const send of [get, get.h2])
      t.deepEqual(
        [(await send(`/bare/${kind}`)).text, (await send(`/wrapped/${kind}`)).text],
        ['héllo', 'héllo'],
        kind,
      )
  }
})

test('the helpers set a type that options can replace', (t) => {
  t.deepEqual(html('<p>'), [200, { 'content-type': 'text/html; charset=utf-8' }, '<p>'])
  t.deepEqual(json({ a: 1 }, { status: 201, headers: { 'Content-Type': 'a/b' } }), [
    201,
    { 'content-type': 'a/b' },
    '{"a":1}',
  ])
})

test('a Fetch Response is a reply', async (t) => {
  const headers = [
    ['set-cookie', 'a=1'],
    ['set-cookie', 'b=2'],
  ]
  const get = await serve(
    t,
    rackline().run(async () => new Response('made', { status: 201, headers })),
  )
  t.like(await get('/'), {
    status: 201,
    text: 'made',
    headers: { 'set-cookie': ['a=1', 'b=2'], 'content-length': '4' },
  })
})

test('cookies from middleware and app each get a line, and of other headers the last wins', async (t) => {
  const dated = 'a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT'
  const add = async (_, next) => {
    const [status, headers, body] = await next()
    return [status, { ...headers, 'Set-Cookie': 'b=2', 'X-One': 'outer' }, body]
  }
  const get = await serve(
    t,
    rackline()
      .use(add, native())
      .run(() => [200, { 'set-cookie': dated, 'x-one': 'inner' }]),
  )
  t.like((await get('/')).headers, { 'set-cookie': [dated, 'b=2'], 'x-one': 'outer' })
})

test('next() never gives an object that another request shares', async (t) => {
  const shared = [200, { 'X-List': ['a'] }, 'x']
  const change = async (_, next) => {
    const reply = await next()
    reply[1]['x-list'].push('b')
    return reply
  }
  const get = await serve(
    t,
    rackline()
      .use(change)
      .run(() => shared),
  )
  await get('/')
  t.is((await get('/')).headers['x-list'], 'a, b')
})

test('next({ headers }) changes them for the layers further in, filters too', async (t) => {
  const change = async (req, next) => {
    const reply = await next({ headers: { 'X-New': 'n', 'x-old': null, accept: 'a/b' } })
    return json([JSON.parse(Buffer.from(await readBody(reply))), req.header('x-old')])
  }
  const get = await serve(
    t,
    rackline()
      .use(change)
      .mount({ accepts: ['a/b'] }, (req) => json([req.header('x-new'), req.header('x-old')])),
  )
  t.deepEqual((await get('/', { headers: { 'x-old': 'o', accept: 'c/d' } })).json, [
    ['n', null],
    'o',
  ])
})

test('a second next() throws', async (t) => {
  const twice = async (_, next) => {
    const reply = await next()
    t.throws(next, { code: 'RACKLINE_NEXT_TWICE' })
    return reply
  }
  t.is((await rackline().use(twice).request('/')).status, 404)
})

test('next() rejects with the very error, across built-in middleware', async (t) => {
  const lines = reports(t)
  const error = new Error('mine')
  const app = rackline()
    .use((_, next) => next().catch((caught) => json(caught === error)), native(), pass, native())
    .run(() => Promise.reject(error))
  t.is(await (await app.request('/')).json(), true)
  t.deepEqual(lines, [])
})

test('readBody leaves the reply sendable', async (t) => {
  const measure = async (_, next) => {
    const reply = await next()
    reply[1]['x-length'] = String((await readBody(reply)).length)
    return reply
  }
  const get = await serve(
    t,
    rackline()
      .use(measure, native())
      .run(() => [200, {}, new Set(['ab', 'c'])]),
  )
  t.like(await get('/'), { text: 'abc', headers: { 'x-length': '3' } })
})

test('a built-in handler can be called from JS', async (t) => {
  const gone = respond(410, { 'x-a': '1' }, 'gone')
  t.like(
    await (
      await serve(
        t,
        rackline().run((req) => gone(req)),
      )
    )('/'),
    { status: 410, text: 'gone' },
  )
})

for (const [name, handler, cause] of [
  [
    'a thrown string',
    () => {
      throw 'plain'
    },
    /plain/,
  ],
  ['a rejection with undefined', () => Promise.reject(), /undefined/],
  ['no reply', () => {}, /gave undefined/],
  ['a bad status', () => ['200', {}, ''], /status is '200'/],
  ['an object as body', () => [200, {}, { a: 1 }], /use json\(\)/],
  ['a line break in a header', () => [200, { 'x-a': 'a\r\nx-evil: 1' }], /line break/],
  [
    'a character that narrows to a line break',
    () => [200, { 'x-a': 'a\u010ax-evil:1' }],
    /Latin-1/,
  ],
  ['a bad header name', () => [200, { 'x a': '1' }], /not a header name/],
]) {
  test(`${name} gives 500 and one report, and the next request works`, async (t) => {
    const lines = reports(t)
    const get = await serve(
      t,
      rackline()
        .get('/bare', handler)
        .get('/wrapped', pass, native(), handler)
        .run(() => text('ok')),
    )
    for (const path of ['/bare', '/wrapped']) {
      const { status, text, headers } = await get(path)
      t.deepEqual(
        [status, text, headers['x-evil'], lines.length],
        [500, 'Internal Server Error', undefined, 1],
      )
      t.regex(lines.pop(), cause)
    }
    t.is((await get('/')).text, 'ok')
  })
}

test('HttpError gives its status, message and headers', async (t) => {
  const lines = reports(t)
  const get = await serve(
    t,
    rackline().run(() => {
      throw new HttpError(418, 'Short and stout', { headers: { 'X-Pot': 'tea' } })
    }),
  )
  t.like(await get('/'), { status: 418, text: 'Short and stout', headers: { 'x-pot': 'tea' } })
  t.deepEqual(lines, [])
})

test('a next() that no one awaits cannot end the process', async (t) => {
  reports(t)
  const get = await serve(
    t,
    rackline()
      .use((_, next) => (next(), text('early')))
      .run(() => Promise.reject(new Error('late'))),
  )
  t.is((await get('/')).text, 'early')
})

test('HEAD keeps its length, 204 and 304 lose their body, and the connection stays usable', async (t) => {
  const get = await serve(
    t,
    rackline()
      .head('/h', () => [200, { 'content-length': '42' }])
      .get('/:status', (req) => [Number(req.params.status), { 'content-length': '9' }, 'body']),
  )
  const request = (line) => `${line} HTTP/1.1\r\nhost: a\r\n`
  const all = await get.raw(
    `${['HEAD /h', 'GET /204', 'GET /304', 'GET /200'].map(request).join('\r\n')}connection: close\r\n\r\n`,
  )
  t.deepEqual(all.match(/HTTP\/1.1 \d+|length: \d+|body/g), [
    'HTTP/1.1 200',
    'length: 42',
    'HTTP/1.1 204',
    'HTTP/1.1 304',
    'HTTP/1.1 200',
    'length: 4',
    'body',
  ])
})

test('a body that throws after a chunk breaks the connection', async (t) => {
  const lines = reports(t)
  async function* broken() {
    yield 'start'
    await sleep(10)
    throw new Error('midway')
  }
  const get = await serve(
    t,
    rackline().run(() => [200, {}, broken()]),
  )
  await t.throwsAsync(get('/'))
  await t.throwsAsync(get.h2('/'))
  t.is(lines.length, 2)
})

test('the request has its fields, also after the reply', async (t) => {
  let req
  const get = await serve(
    t,
    rackline().post('/a/:b', (given) => ((req = given), text('ok'))),
  )
  const headers = {
    host: 'Example.Test:81',
    'X-Two': ['1', '2'],
    cookie: 'a=%C3%A9; b="q"; a=2; __proto__=p',
  }
  await get('/x/../a/b%20c?q=1&q=2', { headers, body: ['{"n"', ':1}'] })
  t.like(req, {
    method: 'POST',
    url: '/x/../a/b%20c?q=1&q=2',
    path: '/a/b%20c',
    queryString: 'q=1&q=2',
    params: { b: 'b c' },
  })
  t.like(req, {
    ip: '127.0.0.1',
    protocol: 'http',
    host: 'example.test',
    port: get.port,
    httpVersion: '1.1',
  })
  t.deepEqual(
    [req.query.getAll('q'), req.header('x-TWO'), req.headers['x-two'], req.header('constructor')],
    [['1', '2'], '1, 2', '1, 2', undefined],
  )
  t.deepEqual(Object.entries(req.cookies), [
    ['a', 'é'],
    ['b', 'q'],
    ['__proto__', 'p'],
  ])
  t.regex(req.id, /^[0-9a-f]{32}$/)
  t.deepEqual(
    [await req.json(), await req.text(), req.signal.aborted],
    [{ n: 1 }, '{"n":1}', false],
  )
})

test('two cookie fields over HTTP/2 are joined', async (t) => {
  const get = await serve(
    t,
    rackline().run((req) => json([req.header('cookie'), req.httpVersion])),
  )
  t.deepEqual((await get.h2('/', { headers: { cookie: ['a=1', 'b=2'] } })).json, [
    'a=1; b=2',
    '2.0',
  ])
})

test('each request sees its own AsyncLocalStorage store', async (t) => {
  const storage = new AsyncLocalStorage()
  const app = rackline()
    .get('/enter', () => (storage.enterWith('leak'), text('ok')))
    .get('/after', () => json(storage.getStore() ?? null))
    .use((req, next) => storage.run(req.path, next), maxBody(1e6))
    .run(async (req) => (await req.text(), await sleep(20), json(storage.getStore())))
  const get = await serve(t, app)
  const replies = await Promise.all(['/a', '/b'].map((path) => get(path, { body: ['x', 'y'] })))
  t.deepEqual(
    replies.map((reply) => reply.json),
    ['/a', '/b'],
  )
  await get('/enter')
  t.is((await get('/after')).json, null)
})

test('when the client leaves, the signal aborts and outer middleware still gets the result', async (t) => {
  let outcome, entered
  const outer = async (_, next) => (outcome = await next())
  const wait = (req) =>
    new Promise(
      (resolve) => (
        (entered = true),
        req.signal.addEventListener('abort', () => resolve(text('late')))
      ),
    )
  const socket = connect((await serve(t, rackline().use(outer, native()).run(wait))).port)
  socket.write('GET / HTTP/1.1\r\nhost: a\r\n\r\n')
  await until(() => entered)
  socket.destroy()
  t.is((await until(() => outcome))[2], 'late')
})

test('app.request streams both ways, and can be aborted', async (t) => {
  const app = rackline()
    .post('/echo', (req) => [200, {}, req.body])
    .get('/never', () => new Promise(() => {}))
  t.is(
    await (
      await app.request('/echo', { method: 'POST', body: new Blob(['a', 'b']).stream() })
    ).text(),
    'ab',
  )
  t.is(
    await (
      await app.request(new Request('http://a.test/echo', { method: 'POST', body: 'c' }))
    ).text(),
    'c',
  )
  await t.throwsAsync(app.request('/never', { signal: AbortSignal.timeout(5) }), {
    name: 'TimeoutError',
    any: true,
  })
})

test('a Blob is a body, and a number a header value', async (t) => {
  const blob = new Blob(['é', 'a'], { type: 'text/csv' })
  const app = rackline()
    .get('/', () => [200, { 'x-n': 0, 'x-list': [1, 2] }, blob])
    .get(
      '/typed',
      async (_, next) => json((await next())[1]),
      () => [200, { 'Content-Type': 'a/b', n: 1 }, blob],
    )
  const get = await serve(t, app)
  const headers = {
    'content-type': 'text/csv',
    'content-length': '3',
    'x-n': '0',
    'x-list': '1, 2',
  }
  for (const _ of [1, 2]) t.like(await get('/'), { text: 'éa', headers })
  t.deepEqual((await get('/typed')).json, { 'content-type': 'a/b', n: '1', 'content-length': '3' })
})
