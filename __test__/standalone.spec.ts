import { once } from 'node:events'
import { readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'

import test from 'ava'
import compression from 'compression'
import express from 'express'
import fc from 'fast-check'
import { escapeLog, LogFormat, nodeAccessLog, PathMatcher, Template } from 'rackline'

import { folder, isLinux, onNode, script, send, until } from './helpers/index.ts'

// Many of the generated patterns would mean something else in Express.
process.removeAllListeners('warning')

const SEEDED = { seed: 20_261_221, numRuns: 500 }
const anyText = fc.string({ unit: 'binary', maxLength: 300, size: 'max' })

test('PathMatcher tests, matches and lists', (t) => {
  const paths = new PathMatcher(['/a/*/b/c', '/f/*', '/u/:id', /^\/u\/(?<n>\d+)$/, '/café/:x'])
  t.true(paths.test('/a/x/b/c?q=1#top'))
  t.false(paths.test('/f'))
  t.false(paths.test('/u/50%'))
  t.false(paths.test('/ša/x/b/c'))
  t.deepEqual(paths.match('/u/7'), { index: 2, params: { id: '7' } })
  t.deepEqual(paths.match('/x/../f/a%2Fb/c'), { index: 1, params: { '*': 'a/b/c' } })
  t.deepEqual(paths.match('/café/ü'), { index: 4, params: { x: 'ü' } })
  t.is(paths.match(`/u/${'x'.repeat(5000)}`).params.id.length, 5000)
  t.is(paths.match('/nothing'), null)
  t.deepEqual(paths.matchAll('/u/7'), [
    { index: 2, params: { id: '7' } },
    { index: 3, params: { n: '7' } },
  ])
  t.true(new PathMatcher(['/a'], { caseSensitive: false }).test('/A'))
  t.throws(() => paths.test(undefined), { message: /must be a string/ })
  t.throws(() => new PathMatcher(['/u/:id([0-9]']), { code: 'RACKLINE_BAD_PATTERN', message: /position/ })
})

/** The pattern language, said as plainly as it can be. Gives the params, or null. */
function naive([part, ...parts], segments) {
  if (part === undefined) return segments.length === 0 ? {} : null
  if (part === '**')
    return naive(parts, segments) ?? (segments.length > 0 ? naive([part, ...parts], segments.slice(1)) : null)
  if (segments.length === 0) return null
  if (part === '*' && parts.length === 0) return { '*': segments.join('/') }
  const [segment] = segments
  const fits = part === '*' || part[0] === ':' || (part === '*.png' ? segment.endsWith('.png') : part === segment)
  const rest = fits ? naive(parts, segments.slice(1)) : null
  return rest && (part[0] === ':' ? { [part.slice(1)]: segment, ...rest } : rest)
}

test('PathMatcher agrees with a naive matcher', (t) => {
  const named = (parts) => parts.map((part, at) => (part === ':' ? `:p${at}` : part))
  const pattern = fc.array(fc.constantFrom('a', 'b', 'é', '*', '*.png', ':', '**'), { maxLength: 4 }).map(named)
  const single = pattern.filter((parts) => parts.filter((part) => part === '**').length < 2)
  const path = fc.array(fc.constantFrom('a', 'b', 'é', 'x.png'), { minLength: 1, maxLength: 5 })
  let matches = 0
  const agrees = fc.property(fc.array(single, { maxLength: 12 }), path, (patterns, segments) => {
    const expected = patterns
      .map((parts, index) => ({ index, params: naive(parts, segments) }))
      .filter((it) => it.params)
    const matcher = new PathMatcher(patterns.map((parts) => `/${parts.join('/')}`))
    t.deepEqual(matcher.matchAll(`/${segments.map(encodeURIComponent).join('/')}`), expected)
    matches += expected.length
  })
  fc.assert(agrees, SEEDED)
  t.true(matches > 100)
})

test('a template that JS joins renders as one that Rust renders', (t) => {
  const value = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('\ud800', null, undefined, false, 0, 1n, '{a}'))
  const names = ['a', 'b-c', '__proto__', 'toString']
  const piece = fc.constantFrom(...names.map((name) => `{${name}}`), '"', '${', '\\{a}', '\n', 'é')
  const property = fc.property(
    fc.array(piece),
    fc.array(fc.tuple(fc.constantFrom(...names), value)),
    (pieces, entries) => {
      const [source, values] = [pieces.join(' '), Object.fromEntries(entries)]
      t.is(new Template(`${source} {none}`).render(values), new Template(`${source} {none|lower}`).render(values))
    },
  )
  fc.assert(property, { seed: 1 })
})

test('Template renders any names, and never scans a value', (t) => {
  const template = new Template('{a} {b|upper} [{absent}] {constructor|default:none} {"json": {n}} \\{a} {path}')
  t.is(template.render({ a: '{b}', b: 'é', n: 0, path: '😀' }), '{b} É [] none {"json": 0} {a} 😀')
  t.is(new Template('<{a}>').render({ a: 'x'.repeat(70_000) }).length, 70_002)
  t.throws(() => new Template('{a|uper}'), { code: 'RACKLINE_BAD_TEMPLATE', message: /Did you mean "upper"/ })
})

test('escaping leaves nothing unsafe, and can be undone', (t) => {
  const undo = (text) =>
    Buffer.from(
      text.replace(/\\x(..)/g, (_, hex) => String.fromCharCode(parseInt(hex, 16))),
      'latin1',
    )
  const mostlyClean = fc.array(fc.oneof({ arbitrary: fc.constant(97), weight: 30 }, fc.nat(255)), {
    maxLength: 200,
    size: 'max',
  })
  const undone = fc.property(
    fc.oneof(
      mostlyClean.map((bytes) => Buffer.from(bytes)),
      anyText,
    ),
    (value) => {
      t.regex(escapeLog(value), /^([ !#-&(-[\]-~]|\\x[0-9A-F]{2})*$/)
      t.deepEqual(undo(escapeLog(value)), Buffer.from(value))
    },
  )
  fc.assert(undone, SEEDED)
})

test('a json line always parses, to the text that went in', (t) => {
  const format = new LogFormat('json')
  const parses = fc.property(anyText, anyText, (agent, method) => {
    const line = format.format({ method, url: agent, status: agent, headers: { 'user-agent': agent } })
    t.notRegex(line, /[\n\r\u2028]/)
    t.like(JSON.parse(line), { user_agent: agent, method })
  })
  fc.assert(parses, SEEDED)
})

test('LogFormat gives the line of an entry', (t) => {
  const entry = {
    method: 'GET',
    url: '/a?b=1',
    httpVersion: '1.1',
    remoteAddr: '::1',
    status: 200,
    bodyBytes: 5,
    time: 1500,
  }
  const format = new LogFormat(
    '$remote_addr [$time_utc] "$request" $status $http_user_agent $sent_http_etag $msec $request_time{4}',
  )
  t.is(
    format.format({ ...entry, headers: { 'User-Agent': 'é"' }, responseHeaders: { etag: 'x' }, durationMs: 12.39 }),
    String.raw`::1 [01/Jan/1970:00:00:01 +0000] "GET /a?b=1 HTTP/1.1" 200 \xC3\xA9\x22 x 1.500 0.0123`,
  )
  t.is(new LogFormat('$status $request_time $remote_user').format({}), '- - -')
})

test('nodeAccessLog logs an Express app: the bytes really sent, tokens, skips and rotation', async (t) => {
  const path = join(folder(t), 'a.log')
  const format = '$request $status $body_bytes_sent $e{route} $env{who}'
  const log = nodeAccessLog({ format, path, skipPaths: ['/health'], tokens: { route: (req) => req.route?.path } })
  const router = express.Router().get('/:id', (_, res) => ((res.locals.who = 'ada'), res.send('x'.repeat(5000))))
  const url = await onNode(t, express().use(log, compression()).use('/users', router))
  await send(url, '/health')
  const { bytes } = await send(url, '/users/7', { headers: { 'accept-encoding': 'gzip' } })
  await until(() => readFileSync(path, 'utf8'))
  renameSync(path, `${path}.1`)
  log.reopen()
  await send(url, '/users/7', { method: 'HEAD' })
  t.is(readFileSync(`${path}.1`, 'utf8'), `GET /users/7 HTTP/1.1 200 ${bytes.length} /:id ada\n`)
  t.is(await until(() => readFileSync(path, 'utf8')), 'HEAD /users/7 HTTP/1.1 200 0 /:id ada\n')
})

test('nodeAccessLog gives 499 for a client that left', async (t) => {
  const lines = []
  const log = nodeAccessLog({ format: '$status $remote_addr', logger: (line) => lines.push(line) })
  const leave = new AbortController()
  const url = await onNode(t, (req, res) => log(req, res, () => leave.abort()))
  await Promise.allSettled([send(url, '/', { signal: leave.signal }), once(leave.signal, 'abort')])
  t.is(await until(() => lines[0]), '499 127.0.0.1')
})

const onLinux = isLinux ? test : test.skip
onLinux('the engines start no thread', async (t) => {
  const source = `
    import { readdirSync } from 'node:fs'
    const before = readdirSync('/proc/self/task').length
    new r.PathMatcher(['/a']).test('/a'), new r.Template('{a}').render({}), new r.LogFormat().format({})
    r.escapeLog(''), r.nodeAccessLog().flush()
    console.log(readdirSync('/proc/self/task').length - before)`
  t.is((await script(t, source).ended).out, '0\n')
})
