import { readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { Writable } from 'node:stream'

import test from 'ava'
import * as r from 'rackline'

import {
  connect,
  folder,
  isLinux,
  reports,
  script,
  serve,
  settled,
  setupError,
  sleep,
  until,
} from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'

const hello = () => [200, { 'x-reply': 'yes' }, 'hello']
const linesOf = (path) => readFileSync(path, 'utf8').split('\n').slice(0, -1)

/** Serves `inner` behind a log, and gives a function from a request to its line. */
async function logged(t, options, inner = hello, log = r.accessLog) {
  const lines = []
  const get = await serve(
    t,
    r
      .rackline()
      .use(log({ ...options, logger: (line) => lines.push(line) }))
      .run(inner),
  )
  const line = async (path = '/', init) => {
    const count = lines.length
    await get(path, init).catch(() => {})
    await until(() => lines.length > count)
    return lines.at(-1)
  }
  return Object.assign(line, { get, lines })
}

const TIME = String.raw`\d\d/[A-Z][a-z]{2}/\d{4}`
const START = String.raw`^127\.0\.0\.1 - ada \[${TIME}:\d\d:\d\d:\d\d [+-]\d{4}\] "HEAD /a\?b=1 HTTP/1\.1" 200`
for (const [format, expected] of [
  [undefined, `${START} -$`],
  ['Combined', `${START} - "from" "agent"$`],
  ['NGINX', `${START} 0 "from" "agent"$`],
  [
    'rack',
    String.raw`^127\.0\.0\.1 - ada \[${TIME} \d\d:\d\d:\d\d\] "HEAD /a\?b=1 HTTP/1\.1" 200 - \d+\.\d{4}$`,
  ],
]) {
  test(`the preset ${format}`, async (t) => {
    const init = {
      method: 'HEAD',
      auth: 'ada:secret',
      headers: { referer: 'from', 'user-agent': 'agent' },
    }
    t.regex(await (await logged(t, { format }))('/a?b=1', init), new RegExp(expected))
  })
}

test.serial('the json preset has its fields, and the error that was thrown', async (t) => {
  reports(t)
  const line = await logged(t, { format: 'json' }, (req) =>
    req.path === '/' ? hello() : Promise.reject(new Error('a "b"\n')),
  )
  const { time, request_id, duration_ms, ...rest } = JSON.parse(
    await line('/?a=1', { headers: { 'user-agent': '"\xff\\' } }),
  )
  t.deepEqual(rest, {
    method: 'GET',
    path: '/',
    query: 'a=1',
    status: 200,
    bytes: 5,
    ip: '127.0.0.1',
    user_agent: '"ÿ\\',
  })
  t.is(new Date(time).toISOString(), time)
  t.regex(`${request_id} ${typeof duration_ms}`, /^[0-9a-f]{32} number$/)
  t.like(JSON.parse(await line('/fail')), { status: 500, error: 'a "b"\n' })
})

for (const [format, expected] of [
  ['$http_x_in $sent_http_x_reply $cookie_b $arg_q $http_absent', 'in yes 2 a%20b -'],
  [
    '$content_length $content_type $request_length $body_bytes_sent $response_length',
    '3 text/plain 3 5 5',
  ],
  [
    '$request_method $request_uri $query_string $server_protocol',
    'POST /m/x?q=a%20b q=a%20b HTTP/1.1',
  ],
  ['$script_name $path_info $host $scheme $pid', `/m /x 127.0.0.1 http ${process.pid}`],
  ['$remote_addr $peer_addr $ip $remote_user', '127.0.0.1 127.0.0.1 10.0.0.1, 10.0.0.2 -'],
  ['$env{tenant} $env{absent} $env{constructor} $e{sync} $e{later}', 'a\\x22b - - POST 7'],
  ['${status}ok $ 5$', '200ok $ 5$'],
  [
    '$request_time $request_time{0} $request_time{6,0} $request_time{3,1}',
    /^\d+\.\d{3} \d+ \d+ \d+\.\d$/,
  ],
  [
    '$msec $usec $time{1} $time_utc{%Y} $server_port',
    /^\d{10}\.\d{3} \d{10}\.\d{6} \d{10}\.\d \d{4} \d+$/,
  ],
  ['$time_iso8601 $time_utc', /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:\d\d \S+ \+0000$/],
]) {
  test(`the format ${format}`, async (t) => {
    const lines = []
    const tokens = { sync: (req) => req.method, later: () => sleep(1, 7) }
    const inner = r
      .rackline()
      .use(r.accessLog({ format, tokens, logger: (line) => lines.push(line) }))
    inner.run(async (req) => ((req.state.tenant = 'a"b'), await req.text(), hello()))
    const headers = {
      'x-in': 'in',
      cookie: 'a=1; b=2',
      'content-type': 'text/plain',
      'x-forwarded-for': '10.0.0.1, 10.0.0.2',
    }
    await (
      await serve(t, r.rackline().mount('/m', inner))
    )('/m/x?q=a%20b', { headers, body: 'abc' })
    await until(() => lines.length)
    if (typeof expected === 'string') t.deepEqual(lines, [expected])
    else t.regex(lines[0], expected)
  })
}

test('a log sees the state that middleware outside it set', async (t) => {
  const lines = []
  const app = r.rackline().use((req, next) => ((req.state.who = 'ada'), next()))
  app
    .use(r.accessLog({ format: '$env{who}', logger: (line) => lines.push(line) }))
    .run(r.respond(200))
  await app.request('/')
  t.deepEqual(lines, ['ada'])
})

test('outside text is escaped, in either way', async (t) => {
  const init = { headers: { 'x-in': 'a"\'\\\t\xc3\xa9' } }
  t.is(
    await (
      await logged(t, { format: '$http_x_in' })
    )('/', init),
    String.raw`a\x22\x27\x5C\x09\xC3\xA9`,
  )
  t.is(
    await (
      await logged(t, { format: '$http_x_in', escape: 'json' })
    )('/', init),
    String.raw`a\"'\\\té`,
  )
})

test('size and time run to the last byte of a streamed body', async (t) => {
  async function* slow() {
    yield 'ab'
    await sleep(60)
    yield 'cde'
  }
  const [bytes, millis] = (
    await (
      await logged(t, { format: '$body_bytes_sent $request_time{3,0}' }, () => [200, {}, slow()])
    )()
  ).split(' ')
  t.is(bytes, '5')
  t.true(Number(millis) >= 50)
})

test('a client that leaves while the handler waits gives one line, with 499', async (t) => {
  let entered
  const { get, lines } = await logged(t, { format: '$status' }, (req) => {
    entered = true
    return new Promise((resolve) => req.signal.addEventListener('abort', () => resolve(hello())))
  })
  const socket = connect(get.port)
  socket.write('GET / HTTP/1.1\r\nhost: a\r\n\r\n')
  await until(() => entered)
  socket.destroy()
  await settled(() => lines.length)
  t.deepEqual(lines, ['499'])
})

test('a bad escape is refused and logged, and skipPaths are not logged', async (t) => {
  const line = await logged(t, { format: '$status $request_uri', skipPaths: ['/health', /\.png$/] })
  for (const path of ['/health', '/health/deep', '/a/b.png']) await line.get(path)
  for (const path of ['/f/50%', '/HEALTH', '/healthy']) await line(path)
  t.deepEqual(line.lines, ['400 /f/50%', '200 /HEALTH', '200 /healthy'])
})

test('logRequests writes before and after, by level, with captures', async (t) => {
  const lines = []
  const logger = Object.fromEntries(
    ['debug', 'info', 'warn'].map((level) => [level, (line) => lines.push(`${level}: ${line}`)]),
  )
  const before = { level: 'DEBUG', format: 'in {user_id} {User-Agent} {X-None}' }
  const after = { level: 'Warn', format: 'out {status} {X-Reply} {body_bytes_sent} {path}' }
  for (const level of ['debug', undefined, 'error']) {
    const app = r
      .rackline()
      .location('/users/:user_id', (user) =>
        user.use(r.logRequests({ before, after, level, logger })).run(hello),
      )
    await app.request('/users/7', { headers: { 'user-agent': 'a"b' } })
  }
  t.deepEqual(lines, [
    'debug: in 7 a\\x22b -',
    'warn: out 200 yes 5 /users/7',
    'warn: out 200 yes 5 /users/7',
  ])
})

test('logRequests has a line of its own, and leaves the body to the handler', async (t) => {
  t.regex(
    await (
      await logged(t, {}, hello, r.logRequests)
    )('/a?b'),
    /^\[[0-9a-f]{8}\] GET \/a\?b 200 \d+\.\d{3}ms$/,
  )
  const { get } = await logged(
    t,
    { before: {} },
    async (req) => r.text(await req.text()),
    r.logRequests,
  )
  t.is((await get('/', { body: 'kept' })).text, 'kept')
})

test('a mistake in a log is named', async (t) => {
  const format = (text) => () => r.accessLog({ format: text })
  await setupError(
    t,
    format('a $stauts'),
    'RACKLINE_BAD_FORMAT',
    /position 2.*Did you mean "status"/,
  )
  await setupError(t, format('combind'), 'RACKLINE_BAD_FORMAT', /Did you mean "combined"/)
  await setupError(t, format('$request_time{7}'), 'RACKLINE_BAD_FORMAT', /0 to 6/)
  await setupError(t, format('$e{who}'), 'RACKLINE_BAD_FORMAT', /no token/)
  await setupError(
    t,
    () => r.accessLog({ fromat: 'json' }),
    'RACKLINE_UNKNOWN_OPTION',
    /Did you mean "format"/,
  )
  await setupError(t, () => r.accessLog({ path: 'a', logger() {} }), 'RACKLINE_CONFLICT')
  await setupError(
    t,
    () => r.accessLog({ logger: {} }),
    'RACKLINE_BAD_OPTION',
    /write\(\) or info\(\)/,
  )
  await setupError(t, () => r.accessLog({ path: join(folder(t), 'no/a.log') }), 'ENOENT', /a\.log/)
  await setupError(
    t,
    () => r.logRequests({ level: 'warning' }),
    'RACKLINE_BAD_OPTION',
    /Did you mean "warn"/,
  )
})

test('a file is appended to, by itself and at close', async (t) => {
  const path = join(folder(t, { 'a.log': 'old\n' }), 'a.log')
  const get = await serve(
    t,
    r
      .rackline()
      .use(r.accessLog({ format: '$request_uri', path }))
      .run(hello),
  )
  await get('/1')
  await until(() => linesOf(path).length === 2)
  await get('/2')
  await get.close()
  t.deepEqual(linesOf(path), ['old', '/1', '/2'])
})

test('a rotation under load loses no line, and splits none', async (t) => {
  const path = join(folder(t), 'a.log')
  const app = r
    .rackline()
    .use(r.accessLog({ format: '$request_uri end', path }))
    .run(hello)
  const get = await serve(t, app)
  const paths = Array.from({ length: 300 }, (_, index) => `/${index}`)
  let answered = 0
  const rotate = () => ++answered === 150 && (renameSync(path, `${path}.1`), app.reopenLogs())
  await Promise.all(
    [0, 1, 2].map(async (lane) => {
      for (const it of paths.slice(lane * 100, lane * 100 + 100)) await get(it).then(rotate)
    }),
  )
  await get.close()
  const [before, after] = [linesOf(`${path}.1`), linesOf(path)]
  t.true(before.length > 0 && after.length > 0)
  t.deepEqual([...before, ...after].toSorted(), paths.map((it) => `${it} end`).toSorted())
})

const BURST = (options, count) => `
  const app = r.rackline().use(r.accessLog({ format: '$pid $request_uri', ...${JSON.stringify(options)} })).run(r.respond(200))
  for (let n = 0; n < ${count}; n++) await app.request('/' + 'x'.repeat(3000))`

test('processes that share a file write whole lines, and process.exit() loses none', async (t) => {
  const path = join(folder(t), 'a.log')
  await Promise.all([1, 2, 3].map(() => script(t, `${BURST({ path }, 200)}\nprocess.exit()`).ended))
  const lines = linesOf(path)
  t.is(lines.filter((line) => /^\d+ \/x{3000}$/.test(line)).length, 600)
  t.is(lines.length, 600)
})

test('stdout is the default, and is flushed when the process ends by itself', async (t) => {
  const { out, code } = await script(t, BURST({}, 50)).ended
  t.is(code, 0)
  t.regex(out, /^(\d+ \/x{3000}\n){50}$/)
})

test('a worker thread has its own log, which is flushed when it ends', async (t) => {
  const source = JSON.stringify(`import('rackline').then(async (r) => { ${BURST({}, 5)} })`)
  const { out } = await script(
    t,
    `import { Worker } from 'node:worker_threads'\nnew Worker(${source}, { eval: true, execArgv: [] })`,
  ).ended
  t.regex(out, /^(\d+ \/x{3000}\n){5}$/)
})

const onLinux = isLinux ? test : test.skip
onLinux('a full disk is reported once, and serving goes on', async (t) => {
  const wait = 'await new Promise((resolve) => setTimeout(resolve, 60))'
  const { err, out } = await script(
    t,
    `${BURST({ path: '/dev/full' }, 3)}, ${wait}\nconsole.log((await app.request('/')).status)`,
  ).ended
  t.is(out, '200\n')
  t.regex(err, /^rackline: could not write the log \/dev\/full.*No space left.*\n$/)
})

test('a stdout that no one reads holds requests back', async (t) => {
  const child = script(t, `${BURST({}, 3000)}, console.error()`)
  child.stdout.pause()
  t.true((await settled(() => child.err.length)) < 3000)
  child.stdout.resume()
  t.is((await child.ended).out.split('\n').length, 3001)
})

test('a stream that does not drain holds requests back, and gets every line', async (t) => {
  let release
  let text = ''
  const write = (chunk, _, done) => (
    (text += chunk),
    release === undefined ? (release = done) : done()
  )
  const app = r
    .rackline()
    .use(r.accessLog({ format: '$status', logger: new Writable({ write, highWaterMark: 1 }) }))
    .run(hello)
  let answered = 0
  const all = (async () => {
    while (answered < 1200) await app.request('/').then(() => answered++)
  })()
  t.true((await settled(() => answered)) < 1200)
  release()
  await all
  t.is(text, '200\n'.repeat(1200))
})

test.serial('a logger or a token that throws is reported once, and serving goes on', async (t) => {
  const reported = reports(t)
  const lines = []
  const fail = () => {
    throw new Error('broken')
  }
  const app = r.rackline().use(r.accessLog({ logger: fail }))
  app
    .use(
      r.accessLog({
        format: '$e{fail} $status',
        tokens: { fail },
        logger: (line) => lines.push(line),
      }),
    )
    .run(hello)
  for (const _ of [1, 2]) t.is((await app.request('/')).status, 200)
  t.deepEqual(lines, ['- 200', '- 200'])
  t.is(reported.length, 2)
})

onUnix('TZ is followed where the system has no file for its zone', async (t) => {
  const source = `console.log(new r.LogFormat('$time_local').format({ time: 0 }))`
  const env = { TZ: 'Asia/Tokyo', TZDIR: folder(t) }
  t.is((await script(t, source, { env }).ended).out, '01/Jan/1970:09:00:00 +0900\n')
})

test('LogFormat takes the variables of a proxy, and has no values for them', (t) => {
  t.is(
    new r.LogFormat('$upstream_addr $upstream_status $upstream_response_time').format({}),
    '- - -',
  )
})
