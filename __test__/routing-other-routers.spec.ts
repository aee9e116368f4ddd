// A route that is copied from another router matches as it does there, or set-up says what to
// write.

import express from 'express'
import test from 'ava'
import fastify from 'fastify'
import { Hono } from 'hono'
import * as r from 'rackline'

import { onNode, script } from './helpers/index.ts'

const PATHS = [
  '/',
  '/a',
  '/a/',
  '/a/7',
  '/a/7/',
  '/a/x',
  '/a/7/b',
  '/a/b.tar.gz',
  '/a/x/y.png',
  '/a/2024/05',
  '/a:b',
  '/a/%C3%A9',
  '/ab',
]

/** Each gives a function from a path to its params, or to null. */
const ROUTERS = {
  async Express(t, pattern) {
    const flat = (params) =>
      Object.fromEntries(
        Object.entries(params).map(([name, value]) => [name, [value].flat().join('/')]),
      )
    const url = await onNode(
      t,
      express().get(pattern, (req, res) => res.json(flat(req.params))),
    )
    return (path) => fetch(url + path).then((reply) => (reply.ok ? reply.json() : null))
  },
  Hono(_, pattern) {
    const app = new Hono({ strict: false }).get(pattern, (c) => c.json(c.req.param()))
    return async (path) => ((reply) => (reply.ok ? reply.json() : null))(await app.request(path))
  },
  Fastify(_, pattern) {
    const app = fastify().get(pattern, async (req) => ({ ...req.params }))
    return (path) =>
      app.inject(path).then((reply) => (reply.statusCode === 200 ? reply.json() : null))
  },
}

for (const [router, patterns] of Object.entries({
  Express: [
    '/{*rest}',
    '/a{/:id}',
    '/a{/:id}/b',
    '/a/:file{.:ext}',
    '/a{/:x{/:y}}',
    '{/:lang}/7',
    '/a/{*rest}',
    '/a{b}',
  ],
  Hono: [
    '/a/:id{[0-9]+}',
    '/a/:id{[0-9]+}/b',
    '/a/:file{.+\\.png}',
    '/a/:month{\\d{4}/\\d{2}}',
    '/a/:id{[0-9]+}?',
    '/a/:kind{(?:x|y)}',
  ],
  Fastify: ['/a::b'],
})) {
  for (const pattern of patterns) {
    test(`${pattern} matches as it does in ${router}`, async (t) => {
      const [there, here] = [await ROUTERS[router](t, pattern), new r.PathMatcher([pattern])]
      for (const path of PATHS)
        t.deepEqual(here.match(path)?.params ?? null, await there(path), path)
    })
  }
}

test('such a pattern also works as a location, and still takes the braces that it used to', async (t) => {
  const app = r
    .rackline()
    .mount('/shop{/v:version}', (req) => r.json([req.scriptName, req.pathInfo, req.params]))
  t.deepEqual(await (await app.request('/shop/v2/a')).json(), ['/shop/v2', '/a', { version: '2' }])
  t.deepEqual(await (await app.request('/shop/a')).json(), ['/shop', '/a', {}])
  t.is((await app.request('/shopping')).status, 404)
  const paths = new r.PathMatcher(['/items/{:guid}', '/a{b', '*'])
  t.deepEqual(
    [paths.match('/items/%7B7%7D').params, paths.match('/a%7Bb').index, paths.match('/x/y').index],
    [{ guid: '7' }, 1, 2],
  )
})

test('a spelling that means something else here warns, and the spellings that it offers are right', async (t) => {
  const advice = [
    ['/files/:path(.*)', ':path{.*}', '/files/:path{.*}', '/files/a/b'],
    [
      '/posts/:month(\\d{4}/\\d{2})',
      ':month{\\d{4}/\\d{2}}',
      '/posts/:month{\\d{4}/\\d{2}}',
      '/posts/2024/05',
    ],
    ['/(en|de)/home', '/:lang(en|de)', '/:lang(en|de)/home', '/en/home'],
    ['/tags/:tag+', ':tag{.+}', '/tags/:tag{.+}', '/tags/a/b'],
    ['/ab+c', 'put a \\', '/ab\\+c', '/ab+c'],
    ['/static*', ':rest{.*}', '/static:rest{.*}', '/static/a/b'],
    ['/*path/edit', ':path{.+}', '/:path{.+}/edit', '/a/b/edit'],
    ['/*.js', ':path{.*}', '/:path{.*}.js', '/a/b.js'],
    ['/u/:user-id', ':user_id', '/u/:user_id', '/u/7'],
    ['/u/:page-amp', ':page\\-amp', '/u/:page\\-amp', '/u/7-amp'],
    ['/u/{id}', 'write :name', '/u/\\{id\\}', '/u/%7Bid%7D'],
  ]
  const plain = [
    '/a/b',
    '/f/:id.json',
    '/u/:id([0-9]+)',
    '/u/:id?',
    '/a/*/c',
    '/img/*.png',
    '/f/*',
    '/f/*rest',
    '/a/**/z',
    '/:a-:b',
    '/c++',
    '/$metadata',
    '/{*rest}',
    '/u{/:id}',
  ]
  const patterns = [...advice.flatMap(([written, , offered]) => [written, offered]), ...plain]
  const source = `process.on('warning', ({ code, message }) => console.log(code, message))
    for (const pattern of ${JSON.stringify(patterns)}) r.rackline().get(pattern, r.respond(200)).use(r.when(pattern))`
  const warnings = (await script(t, source).ended).out.trim().split('\n')
  t.is(warnings.length, advice.length, warnings.join('\n'))
  for (const [index, [written, spelling, offered, path]] of advice.entries()) {
    t.true(
      warnings[index].startsWith(`RACKLINE_AMBIGUOUS_PATTERN in the pattern ${written},`) &&
        warnings[index].includes(spelling),
      warnings[index],
    )
    t.true(new r.PathMatcher([offered]).test(path), offered)
  }
})
