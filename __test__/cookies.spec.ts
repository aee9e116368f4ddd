import test from 'ava'
import fc from 'fast-check'
import * as r from 'rackline'

import { anyText, parsingApp, SEEDED, soup } from './helpers/fuzz.ts'
import { onNode, serve } from './helpers/index.ts'

test('any value of a cookie comes back unchanged, and adds no attribute', async (t) => {
  const app = r.rackline().get('/', (req) => r.json(req.cookies))
  const property = fc.asyncProperty(anyText, async (value) => {
    const [cookie, ...attributes] = r
      .setCookie(r.text(''), 'a', value)[1]
      ['set-cookie'][0].split('; ')
    t.deepEqual(attributes, ['Path=/', 'HttpOnly', 'SameSite=Lax'])
    t.deepEqual(await (await app.request('/', { headers: { cookie } })).json(), { a: value })
  })
  await fc.assert(property, { seed: 1 })
})

test('cookies add up on a copy of the reply, with their options', async (t) => {
  const shared = [200, { 'Set-Cookie': 'a=1' }, 'body']
  const options = {
    maxAge: 60,
    path: '/p',
    domain: 'a.test',
    httpOnly: false,
    sameSite: 'none',
    partitioned: true,
  }
  const app = r
    .rackline()
    .get('/', () => r.clearCookie(r.setCookie(shared, 'b', '2', options), '__Host-c'))
    .get('/fetch', () => r.setCookie(Response.redirect('http://a.test/'), 'a', '1'))
  const get = await serve(t, app)
  for (const _ of [1, 2]) {
    t.deepEqual((await get('/')).headers['set-cookie'], [
      'a=1',
      'b=2; Max-Age=60; Path=/p; Domain=a.test; SameSite=None; Secure; Partitioned',
      '__Host-c=; Max-Age=0; Expires=Thu, 01 Jan 1970 00:00:00 GMT; Path=/; HttpOnly; SameSite=Lax; Secure',
    ])
  }
  t.like(await get('/fetch'), {
    status: 302,
    headers: { 'set-cookie': ['a=1; Path=/; HttpOnly; SameSite=Lax'] },
  })
  const mistakes = [
    [['a;b', ''], /name/],
    [['a', {}], /value/],
    [['a', 'x'.repeat(4096)], /4096/],
    [['a', '', { path: '/; Domain=b' }], /path/],
    [['a', '', { sameSite: 'none', secure: false }], /secure/],
    [['a', '', { maxage: 1 }], /maxAge/],
  ]
  for (const [args, message] of mistakes) t.throws(() => r.setCookie(shared, ...args), { message })
})

test("a fetched reply with a cookie added still can't name a file", async (t) => {
  const upstream = await onNode(t, (_, res) =>
    res.setHeader('x-sendfile', '__test__/sse.spec.ts').end('own'),
  )
  const get = await serve(
    t,
    r.rackline().get('/', async () => r.setCookie(await fetch(upstream), 'a', '1')),
  )
  t.like(await get('/'), {
    text: 'own',
    headers: { 'set-cookie': ['a=1; Path=/; HttpOnly; SameSite=Lax'] },
  })
})

test('an expiry stays within the years that browsers read', (t) => {
  const line = (time) =>
    r.setCookie(r.text(''), 'a', '', { expires: new Date(time) })[1]['set-cookie'][0]
  t.regex(line(8.64e15), /Expires=Fri, 31 Dec 9999 23:59:59 GMT;/)
  t.regex(line(-8.64e15), /Expires=Mon, 01 Jan 1601 00:00:00 GMT;/)
})

test('a cookie does not bring back a coding that fetch has undone', async (t) => {
  const fetched = new Headers({ 'content-encoding': 'gzip', 'set-cookie': 'a=1' })
  const get = await serve(
    t,
    r.rackline().run(() => r.setCookie([200, fetched, 'inflated'], 'b', '2')),
  )
  const { headers } = await get('/')
  t.deepEqual([headers['content-encoding'], headers['set-cookie'].length], [undefined, 2])
})

test('one cookie never changes how another reads', async (t) => {
  const app = r.rackline().run((req) => r.json(req.cookies))
  const cookie = `old=\xe9; name=${Buffer.from('voilà').toString('latin1')}`
  t.deepEqual(await (await app.request('/', { headers: { cookie } })).json(), {
    old: 'é',
    name: 'voilà',
  })
  t.is(new r.LogFormat('$cookie_id').format({ headers: { cookie: 'ID=1; id=2' } }), '2')
})

test('any Cookie header gives a plain record of strings', async (t) => {
  const plain = fc.asyncProperty(
    soup('__proto__', 'constructor', '%C3', '%41', '\xc3\xa9'),
    async (cookie) => {
      const [cookies, isPlain] = await (
        await parsingApp.request('/', { headers: { cookie } })
      ).json()
      t.true(isPlain && Object.values(cookies).every((value) => typeof value === 'string'))
    },
  )
  await fc.assert(plain, SEEDED)
})
