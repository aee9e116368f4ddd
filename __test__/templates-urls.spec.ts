// Building URLs: each value is escaped once, for the part of the URL that it lands in.

import test from 'ava'
import * as r from 'rackline'

import { serve } from './helpers/index.ts'

for (const [template, path, expected, value] of [
  ['/find?q={tag}', '/R&D+c%20%C3%A9=', '/find?q=R%26D%2Bc%20%C3%A9%3D'],
  ['/find?q={tag|encode}', '/R&D%20%25', '/find?q=R%26D%20%25'],
  ['/find/{tag}/{tag|encode}', '/a+b%2F', '/find/a+b%2F/a%2Bb%2F'],
  ['/find?q={X-In}', '/a', '/find?q=50%25%26%23%2B', '50%&#+'],
  ['/in/{X-In}/x', '/a', '/in/a/b%3F%23%25/x', 'a/b?#%'],
  ['/in/{X-In}', '/a', '/in/..%2Fadmin', '../admin'],
  ['{X-In}/login', '/a', '/prefix/login', '/prefix'],
  ['/login?next={path_and_query}', '/a%20b?x=1&y=2', '/login?next=/a%2520b?x%3D1%26y%3D2'],
  ['/login?next={path}{query}', '/a?x=1&y=2', '/login?next=/a?x%3D1%26y%3D2'],
  ['/x?own=1{query}', '/a?b=2&c=%26', '/x?own=1&b=2&c=%26'],
  ['/x?own=1&{query|strip_prefix:?}', '/a?b=2&c=3', '/x?own=1&b=2&c=3'],
  ['/x{query}&own=1', '/a', '/x?own=1'],
  ['{path_and_query}?own=1', '/a?b=2', '/a?b=2&own=1'],
  ['/#/app{path}{query}', '/a?b=2&c=3', '/#/app/a?b=2&c=3'],
  ['https://{tag}.own.test/', '/a@b', 'https://a%40b.own.test/'],
  ['https://{X-In}.own.test/', '/a', 'https://other.test%2F.own.test/', 'other.test/'],
  ['https://own.test{tag}', '/.other.test', 'https://own.test/.other.test'],
  ['https://own.test{path|strip_prefix:/a}', '/a@other.test', 'https://own.test/@other.test'],
  ['https://own.test:{X-In}{path}', '/a', 'https://own.test:8443/a', '8443'],
  ['/x?p={path}{query|replace:?,&}', '/a?b=1&c=2', '/x?p=/a&b=1&c=2'],
  ['/x?q={tag|replace:-,+}', '/a-b&c', '/x?q=a+b%26c'],
  ['/x?q={X-In|default:a%20b}', '/a', '/x?q=a%20b'],
  ['/x?{X-In}', '/a', '/x?a=1&b=2%23', 'a=1&b=2#'],
  ['/#/x?q={tag}', '/R&D', '/#/x?q=R%26D'],
  ['/in/{X-In}/x', '/a', '/in/%252E%252E/x', '..'],
  ['app://{X-In}{query}', '/a?b=1', 'app://item/4?b=1', 'item/4'],
  ['http://10.0.0.1{tag}/a', '/2', 'http://10.0.0.12/a'],
  ['https://own.test/{X-In|strip_prefix:/}', '/a', 'https://own.test/d/e?f=1', '/d/e?f=1'],
  ['https://{X-In}{path}', '/a', 'https://own.test:8443/a', 'own.test:8443'],
]) {
  test(`${template} for ${path} ${value ?? ''}`, async (t) => {
    const get = await serve(t, r.rackline().get('/:tag', r.redirect(template)))
    t.is((await get(path, { headers: value ? { 'x-in': value } : {} })).headers.location, expected)
  })
}

test('a capture comes through a rewrite into the query as it was meant', async (t) => {
  for (const value of ['{tag}', '{tag|encode}', '{Tag}', '{Tag|encode}']) {
    const app = r
      .rackline()
      .location(value.includes('T') ? '/tags/:Tag' : '/tags/:tag', (tags) =>
        tags.use(r.rewrite(`/find?q=${value}`)),
      )
      .get('/find', (req) => r.json([...req.query]))
    for (const segment of ['R&D', 'c++', 'caf%C3%A9', 'a%20b', '50%25', 'a%2Fb', 'a;b=c'])
      t.deepEqual(await (await app.request(`/tags/${segment}`)).json(), [
        ['q', decodeURIComponent(segment)],
      ])
  }
})

test('redirectTo takes its URL as it is, and makes it fit for a header', (t) => {
  t.deepEqual(r.redirectTo('/a?b={Cookie}'), [302, { location: '/a?b={Cookie}' }, null])
  t.deepEqual(
    r.redirectTo(new URL('https://a.test/x'), {
      status: 303,
      headers: { 'X-Own': '1', Location: '/' },
    }),
    [303, { 'x-own': '1', location: 'https://a.test/x' }, null],
  )
  for (const [url, location] of [
    ['/é 日/%20/50%', '/%C3%A9%20%E6%97%A5/%20/50%25'],
    ['/a\r\nset-cookie: b', '/a%0D%0Aset-cookie:%20b'],
    ['/\\other.test/\t\ud800', '/%5Cother.test/%09%EF%BF%BD'],
  ]) {
    t.is(r.redirectTo(url)[1].location, location)
  }
  for (const call of [
    () => r.redirectTo(null),
    () => r.redirectTo(''),
    () => r.redirectTo('/', { status: 200 }),
  ])
    t.throws(call, { code: 'RACKLINE_BAD_OPTION' })
})
