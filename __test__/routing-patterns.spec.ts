import test from 'ava'
import { json, rackline } from 'rackline'

import { serve, setupError } from './helpers/index.ts'

const CASES = [
  [
    '/a/b',
    {
      '/a/b': {},
      '/a/b/': {},
      '//a///b': {},
      '/a/x/../b': {},
      '/a/%2e/b': {},
      '/a': null,
      '/A/b': null,
      '/a%2Fb': null,
    },
  ],
  [
    '/f/:name',
    {
      '/f/a%2Fb': { name: 'a/b' },
      '/f/a%2520b': { name: 'a%20b' },
      '/f/a+b': { name: 'a+b' },
      '/f/': null,
    },
  ],
  [
    '/f/:id.json',
    {
      '/f/7.json': { id: '7' },
      '/f/%C3%A9%2Ejson': { id: 'é' },
      '/f/.json': null,
      '/f/7.xml': null,
    },
  ],
  [
    '/:name.:ext',
    {
      '/a.tar.gz': { name: 'a.tar', ext: 'gz' },
      '/%C3%A9.%C3%A8': { name: 'é', ext: 'è' },
      '/a': null,
    },
  ],
  [
    '/u/:id(\\d+)',
    { '/u/12': { id: '12' }, '/u/%31': { id: '1' }, '/u/1x': null, '/u/%D9%A1': null },
  ],
  ['/u/:kind((a|b)c|d)', { '/u/bc': { kind: 'bc' }, '/u/d': { kind: 'd' }, '/u/dd': null }],
  ['/u/:a?/:b?', { '/u': {}, '/u/1': { a: '1' }, '/u/1/2': { a: '1', b: '2' }, '/u/1/2/3': null }],
  ['/v1/things\\:batch', { '/v1/things:batch': {}, '/v1/things': null }],
  ['/a/*/b/c', { '/a/x/b/c': {}, '/a/b/c': null, '/a/x/y/b/c': null }],
  ['/img/*.png', { '/img/a.png': {}, '/img/a/b.png': null }],
  [
    '/f/*',
    { '/f/': { '*': '' }, '/f/a': { '*': 'a' }, '/f/a/b%20c': { '*': 'a/b c' }, '/f': null },
  ],
  ['/f/*rest', { '/f/a/b': { rest: 'a/b' } }],
  ['/a/**/z', { '/a/z': {}, '/a/z/z': {}, '/a/b/c/z': {}, '/a/z/b': null }],
  ['/a/**', { '/a': {}, '/a/b/c': {}, '/ab': null }],
  ['/**/:dir/x/**/:file', { '/a/b/x/c/d': { dir: 'b', file: 'd' }, '/b/x': null }],
  ['/café', { '/caf%C3%A9': {}, '/caf%c3%a9': {} }],
  [/^\/r\/(?<n>\d+)(-x)?$/, { '/r/5': { n: '5' }, '//r//%35-x': { n: '5' }, '/r/5/': null }],
  [/^\/(?<one>[^/]+)$/i, { '/a%2Fb': { one: 'a/b' }, '/%C3%A9': { one: 'é' }, '/a/b': null }],
  [/\.PHP$/i, { '/x/y.php': {}, '/x.phpx': null }],
]

for (const [pattern, paths] of CASES) {
  test(`the pattern ${pattern} takes its paths and no others`, async (t) => {
    const get = await serve(
      t,
      rackline().get(pattern, (req) => json(req.params)),
    )
    for (const [path, params] of Object.entries(paths)) {
      const response = await get(path)
      t.deepEqual(response.status === 404 ? null : response.json, params, path)
    }
  })
}

test('a bad escape is a 400 that still passes through the middleware', async (t) => {
  const seen = []
  const note = async (_, next) => {
    const reply = await next()
    seen.push(reply[0])
    return reply
  }
  const get = await serve(
    t,
    rackline()
      .use(note)
      .get('/f/:name', () => json(1))
      .run(() => json(2)),
  )
  for (const path of ['/f/50%', '/f/%zz', '/other/%FF']) t.is((await get(path)).status, 400)
  t.deepEqual(seen, [400, 400, 400])
})

test('caseSensitive: false ignores case and keeps it in captures', async (t) => {
  const app = rackline({ caseSensitive: false }).get('/users/:id', (req) => json(req.params))
  t.deepEqual(await (await app.request('/USERS/Ab')).json(), { id: 'Ab' })
})

for (const [pattern, message] of [
  ['users', /position 0.*Did you mean "\/users"/],
  ['/u/:', /position 3.*needs a name/],
  ['/:a/:a', /position 4.*twice/],
  ['/:a?/b', /only optional/],
  ['/u/:id([0-9]', /position 6.*never closed/],
  ['/u/:id(*)', /not valid/],
  ['/search?q=1', /query is not part/],
  ['/a/**b', /touch/],
  [/a(?=b)/, /position 1.*lookaround/],
  [/(a)\1/, /backreference/],
]) {
  test(`the pattern ${pattern} is refused at set-up`, async (t) => {
    await setupError(
      t,
      () => rackline().get(pattern, () => json(1)),
      'RACKLINE_BAD_PATTERN',
      message,
    )
  })
}
