import { existsSync } from 'node:fs'
import { join } from 'node:path'

import test from 'ava'
import fc from 'fast-check'
import * as rackline from 'rackline'
import * as native from 'rackline/engines'

import { isLinux, node, ROOT, script } from './helpers/index.ts'

const hasWasm = existsSync(join(ROOT, 'native/wasm.cjs'))
const wasm = hasWasm && (await import('../dist/engines.browser.js'))
const withWasm = (title, body) =>
  (hasWasm ? test : test.skip)(`${title} (needs "npm run build:wasm")`, body)

function onBoth(title, body) {
  test(title, (t) => body(t, native))
  withWasm(`WebAssembly: ${title}`, (t) => body(t, wasm))
}

// Many of the generated patterns would mean something else in Express.
process.removeAllListeners('warning')

const SEEDED = { seed: 20_261_221, numRuns: 500 }
const anyText = fc.string({ unit: 'binary', maxLength: 300, size: 'max' })

onBoth('PathMatcher tests, matches and lists', (t, { PathMatcher }) => {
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
  t.throws(() => new PathMatcher(['/u/:id([0-9]']), {
    code: 'RACKLINE_BAD_PATTERN',
    message: /position/,
  })
})

/** The pattern language, said as plainly as it can be. Gives the params, or null. */
function naive([part, ...parts], segments) {
  if (part === undefined) return segments.length === 0 ? {} : null
  if (part === '**')
    return (
      naive(parts, segments) ??
      (segments.length > 0 ? naive([part, ...parts], segments.slice(1)) : null)
    )
  if (segments.length === 0) return null
  if (part === '*' && parts.length === 0) return { '*': segments.join('/') }
  const [segment] = segments
  const fits =
    part === '*' ||
    part[0] === ':' ||
    (part === '*.png' ? segment.endsWith('.png') : part === segment)
  const rest = fits ? naive(parts, segments.slice(1)) : null
  return rest && (part[0] === ':' ? { [part.slice(1)]: segment, ...rest } : rest)
}

onBoth('PathMatcher agrees with a naive matcher', (t, { PathMatcher }) => {
  const named = (parts) => parts.map((part, at) => (part === ':' ? `:p${at}` : part))
  const pattern = fc
    .array(fc.constantFrom('a', 'b', 'é', '*', '*.png', ':', '**'), { maxLength: 4 })
    .map(named)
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

onBoth('a template that JS joins renders as one that Rust renders', (t, { Template }) => {
  const value = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.constantFrom('\ud800', null, undefined, false, 0, 1n, '{a}'),
  )
  const names = ['a', 'b-c', '__proto__', 'toString']
  const piece = fc.constantFrom(...names.map((name) => `{${name}}`), '"', '${', '\\{a}', '\n', 'é')
  const property = fc.property(
    fc.array(piece),
    fc.array(fc.tuple(fc.constantFrom(...names), value)),
    (pieces, entries) => {
      const [source, values] = [pieces.join(' '), Object.fromEntries(entries)]
      t.is(
        new Template(`${source} {none}`).render(values),
        new Template(`${source} {none|lower}`).render(values),
      )
    },
  )
  fc.assert(property, { seed: 1 })
})

onBoth('Template renders any names, and never scans a value', (t, { Template }) => {
  const template = new Template(
    '{a} {b|upper} [{absent}] {constructor|default:none} {"json": {n}} \\{a} {path}',
  )
  t.is(template.render({ a: '{b}', b: 'é', n: 0, path: '😀' }), '{b} É [] none {"json": 0} {a} 😀')
  t.is(new Template('<{a}>').render({ a: 'x'.repeat(70_000) }).length, 70_002)
  t.throws(() => new Template('{a|uper}'), {
    code: 'RACKLINE_BAD_TEMPLATE',
    message: /Did you mean "upper"/,
  })
})

onBoth('escaping leaves nothing unsafe, and can be undone', (t, { escapeLog }) => {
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

onBoth('a json line always parses, to the text that went in', (t, { LogFormat }) => {
  const format = new LogFormat('json')
  const parses = fc.property(anyText, anyText, (agent, method) => {
    const line = format.format({
      method,
      url: agent,
      status: agent,
      headers: { 'user-agent': agent },
    })
    t.notRegex(line, /[\n\r\u2028]/)
    t.like(JSON.parse(line), { user_agent: agent, method })
  })
  fc.assert(parses, SEEDED)
})

onBoth('LogFormat gives the line of an entry', (t, { LogFormat }) => {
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
    format.format({
      ...entry,
      headers: { 'User-Agent': 'é"' },
      responseHeaders: { etag: 'x' },
      durationMs: 12.39,
    }),
    String.raw`::1 [01/Jan/1970:00:00:01 +0000] "GET /a?b=1 HTTP/1.1" 200 \xC3\xA9\x22 x 1.500 0.0123`,
  )
  t.is(new LogFormat('$status $request_time $remote_user').format({}), '- - -')
})

/** What it gives, or the error that it throws. */
function outcome(action) {
  try {
    return action()
  } catch ({ code, message }) {
    return { code, message }
  }
}

const ODD = ['é', '😀', '\ud800', '\ufeff', '\0', '\n', '"', '\\', '%', '%2F', '%C3%A9', ' ']
const made = (...pieces) =>
  fc
    .array(
      fc.oneof({ arbitrary: fc.constantFrom(...pieces), weight: 9 }, fc.constantFrom(...ODD)),
      { maxLength: 8 },
    )
    .map((list) => list.join(''))
const paths = made('/a', '/B', '/7', '/x.png', '/..', '/', '?q=1&b')
const value = fc.oneof(
  paths,
  anyText,
  fc.constant('long'.repeat(3000)),
  fc.integer(),
  fc.constant(undefined),
)

for (const [name, inputs, use] of [
  [
    'match',
    [
      fc.array(made('/a', '/b', '/:p', '/:q?', '/*', '/**', '/:n(\\d+)', '/*.png', '('), {
        maxLength: 2,
      }),
      fc.boolean(),
      paths,
    ],
    (engine, patterns, caseSensitive, path) =>
      new engine.PathMatcher([...patterns, /^\/(?<r>\w)/i], { caseSensitive }).matchAll(path),
  ],
  [
    'render',
    [
      made(
        '{a}',
        '{b|upper}',
        '{a|encode}',
        '{b|default:x}',
        '{a|replace:a,é|lower}',
        '{a|no}',
        'text',
      ),
      value,
      value,
    ],
    (engine, source, a, b) => new engine.Template(source).render({ a, b }),
  ],
  [
    'format',
    [
      fc.oneof(
        fc.constantFrom('combined', 'json', 'rack'),
        made(
          '$request ',
          '$pid ',
          '$time_local{%c %Z}',
          '$request_time{3,2}',
          '$arg_q ',
          '$env{a}',
          '$usec ',
          '$nope ',
        ),
      ),
      fc.constantFrom('default', 'json'),
      fc.record({
        url: paths,
        user: value,
        status: value,
        state: fc.record({ a: value }),
        durationMs: fc.double(),
        time: fc.nat().map((n) => n * 999),
      }),
    ],
    (engine, format, escape, entry) => new engine.LogFormat(format, { escape }).format(entry),
  ],
  [
    'escape',
    [fc.oneof(anyText, paths, fc.uint8Array(), fc.integer())],
    (engine, text) => engine.escapeLog(text),
  ],
]) {
  withWasm(`the two engines ${name} alike`, (t) => {
    let successes = 0
    const alike = fc.property(...inputs, (...args) => {
      const [ours, theirs] = [native, wasm].map((engine) => outcome(() => use(engine, ...args)))
      t.deepEqual(theirs, ours)
      if (ours.length > 0) successes++
    })
    fc.assert(alike, SEEDED)
    t.true(successes > 50)
  })
}

const NO_ADDON = { NAPI_RS_NATIVE_LIBRARY_PATH: join(ROOT, 'no-such.node') }

for (const [TZ, local] of [
  ['America/New_York', '2026-06-30T20:00:00-04:00'],
  ['<+0330>-3:30', '2026-07-01T03:30:00+03:30'],
  [':Asia/Tokyo', '2026-07-01T09:00:00+09:00'],
]) {
  withWasm(`each engine has the process's id, and the time zone ${TZ}`, async (t) => {
    const source = `
      const { engine, LogFormat } = require('rackline/engines')
      console.log(engine, new LogFormat('$pid $time_iso8601').format({ time: Date.UTC(2026, 6) }))`
    for (const [engine, env] of Object.entries({ native: {}, wasm: NO_ADDON })) {
      const child = node(t, ['--input-type=commonjs', '-e', source], { env: { TZ, ...env } })
      t.is((await child.ended).out, `${engine} ${child.pid} ${local}\n`)
    }
  })
}

test('import and require give the same classes, in both entries', async (t) => {
  const required = (await import('node:module')).createRequire(import.meta.url)
  t.deepEqual({ ...required('rackline') }, { ...rackline })
  t.deepEqual(Object.keys(native).sort(), [
    'LogFormat',
    'PathMatcher',
    'Template',
    'engine',
    'escapeLog',
  ])
  t.is(required('rackline/engines').PathMatcher, rackline.PathMatcher)
})

test("the engines load none of the server's code", async (t) => {
  const source = `
    require('rackline/engines')
    const code = Object.keys(require.cache).filter((path) => /dist..*cjs$/.test(path)).map((path) => fs.readFileSync(path)).join()
    console.log(['class', 'HttpError', 'RequestView', 'accessLog'].map((name) => code.includes(name)).join())`
  t.is(
    (await node(t, ['--input-type=commonjs', '-e', source]).ended).out,
    'true,false,false,false\n',
  )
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
