import { readFileSync, renameSync, writeFileSync } from 'node:fs'
import { Agent } from 'node:http'
import { join } from 'node:path'

import test from 'ava'
import { rackline } from 'rackline'

import {
  fixture,
  folder,
  freePort,
  node,
  ROOT,
  send,
  serve,
  sleep,
  until,
} from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'

const command = (t, cwd, args = [], env = {}) =>
  node(t, [join(ROOT, 'bin/rackline.js'), ...args], { cwd, env: { PORT: '', ...env } })
const saying = (word) =>
  `export default (req) => req.path === '/exit' ? process.exit(1) : [200, {}, '${word} ' + process.pid]`
const words = async (url, init) => (await send(url, '/', init)).text.split(' ')
const CONFIG = 'rackline.config.mjs'

test('--help and --version', async (t) => {
  t.regex((await command(t, ROOT, ['--help']).ended).out, /^Usage:/)
  t.is(
    (await command(t, ROOT, ['--version']).ended).out,
    `${JSON.parse(readFileSync(join(ROOT, 'package.json'))).version}\n`,
  )
})

test('it serves a TypeScript config, which may import more', async (t) => {
  const config = `import { rackline, text } from 'rackline'\nimport { Word } from './word.js'\nexport default rackline().get('/', (): any => text(Word.Hi))`
  const cwd = folder(t, {
    'rackline.config.ts': config,
    'word.ts': `export enum Word { Hi = 'hi' }`,
  })
  t.is((await send(await command(t, cwd, ['-p', '0']).url(), '/')).text, 'hi')
})

test('a flag wins over PORT, and that over the listen export', async (t) => {
  const [exported, fromEnv, flag] = [await freePort(), await freePort(), await freePort()]
  const cwd = folder(t, { [CONFIG]: `${saying('a')}\nexport const listen = { port: ${exported} }` })
  const env = { PORT: `${fromEnv}` }
  const urls = await Promise.all([
    command(t, cwd).url(),
    command(t, cwd, [], env).url(),
    command(t, cwd, ['--port', `${flag}`], env).url(),
  ])
  t.deepEqual(
    urls,
    [exported, fromEnv, flag].map((port) => `http://127.0.0.1:${port}`),
  )
})

test('--busy-poll wins over the listen export, and is checked', async (t) => {
  const cwd = folder(t, { [CONFIG]: `${saying('a')}\nexport const listen = { busyPoll: -1 }` })
  t.regex(
    (await send(await command(t, cwd, ['-p', '0', '--busy-poll', '200']).url(), '/')).text,
    /^a /,
  )
  t.regex((await command(t, cwd, ['--busy-poll', 'fast']).ended).err, /--busy-poll is "fast"/)
})

test('static serves a folder, here with TLS', async (t) => {
  const tls = [
    '--cert',
    fixture('localhost-test-cert.pem'),
    '--key',
    fixture('localhost-test-key.pem'),
  ]
  const url = await command(t, folder(t, { 'site/index.html': 'home' }), [
    'static',
    'site',
    '-p',
    '0',
    ...tls,
  ]).url()
  t.regex(url, /^https/)
  t.is((await send(url, '/')).text, 'home')
})

test('each mistake gives one clear message, and a non-zero exit', async (t) => {
  const { port } = await serve(t, rackline())
  const cwd = folder(t, {
    'good.mjs': saying('a'),
    'syntax.mjs': '\nexport default (',
    'syntax.ts': '\nexport default (',
    'throws.mjs': '\nnull.a',
    'none.mjs': '',
    'listen.mjs': `${saying('a')}\nexport const listen = { prot: 1 }`,
    'hidden.ts': `import { rackline, respond } from 'rackline'\nexport default rackline().get('/:id', respond(200)).get('/me', respond(200))`,
  })
  for (const [args, message] of [
    ['', /no rackline\.config\.ts/],
    ['rotues', /Did you mean "routes"/],
    ['--prot 1', /Unknown option '--prot'/],
    ['good.mjs -p http', /must be a number/],
    ['syntax.mjs', /SyntaxError.*syntax\.mjs:2/],
    ['check syntax.ts', /syntax\.ts:2/],
    ['throws.mjs', /TypeError.*\n.*throws\.mjs:2/],
    ['none.mjs --watch', /Export an app or a handler/],
    ['check listen.mjs', /Did you mean "port"/],
    ['check hidden.ts', /RACKLINE_UNREACHABLE_ROUTE/],
    [`good.mjs -p ${port}`, /EADDRINUSE/],
    [`good.mjs -p ${port} --watch`, /EADDRINUSE/],
    ['good.mjs --cert good.mjs --key good.mjs', /RACKLINE_BAD_CERTIFICATE/],
    ['good.mjs --cert gone --key gone', /--cert can't be read/],
    ['static gone', /is no folder/],
  ]) {
    const { code, out, err } = await command(t, cwd, args.split(' ').filter(Boolean)).ended
    t.deepEqual([code, out], [1, ''], args)
    t.regex(err, message)
    t.regex(err, /^rackline: (.*\n){1,3}$/)
  }
  t.like(await command(t, cwd, ['check', 'good.mjs']).ended, { code: 0, err: '' })
})

const APP = `
  import * as r from 'rackline'
  setInterval(() => {}, 1000)
  const show = () => { throw new Error('never run') }
  export default r.rackline()
    .use(r.requestId(), r.when('/api', r.cors()))
    .location('/old', (old) => old.use(r.rewrite('/admin{path_info}')))
    .location({ path: '/admin', hosts: ['internal.test'] }, (admin) => admin.run(show))
    .location('/admin', (admin) => admin
      .use(r.bearerAuth({ tokens: 'a' }))
      .post('/users/:id', show)
      .get('/users/:id([0-9]+)', show)
      .get('/user/:id', show)
      .get('/users/:name', r.etag(), show))
    .get('/unrelated', show)
    .use(r.csrf())`
const run = async (t, ...args) =>
  (await command(t, folder(t, { 'rackline.config.ts': APP }), args).ended).out

test('routes draws the app', async (t) => {
  t.is(
    await run(t, 'routes'),
    `app
├─ use requestId()
├─ use when(/api, cors())
├─ location /old
│  └─ use rewrite()
├─ mount /admin hosts=internal.test
│  └─ run show
├─ location /admin
│  ├─ use bearerAuth()
│  ├─ POST /users/:id → show
│  ├─ GET /users/:id([0-9]+) → show
│  ├─ GET /user/:id → show
│  └─ GET /users/:name → etag() → show
├─ GET /unrelated → show
└─ use csrf()
`,
  )
})

test('explain follows the walk through a rewrite, and says why each near miss missed', async (t) => {
  t.is(
    await run(t, 'explain', 'GET', '/old/users/ada'),
    `GET /old/users/ada
  runs requestId()
  skips cors(): the path is not under its when()
  enters location /old
    runs rewrite()
  the path is now /admin/users/ada
  misses mount /admin hosts=internal.test: the request has none of its hosts
  enters location /admin
    runs bearerAuth()
    misses POST /admin/users/:id: it takes only POST
    misses GET /admin/users/:id([0-9]+): "ada" does not fit its segment
    misses GET /admin/user/:id: "users" is not "user"
    enters GET /admin/users/:name: name=ada
      runs etag()
      runs show
  never reaches use(csrf()): it is written below the answer
  with scriptName "/admin" and pathInfo "/users/ada"
`,
  )
  t.regex(
    await run(t, 'explain', 'get', '/admin', '-H', 'Host: internal.test'),
    /enters mount \/admin hosts=internal\.test\n +runs show/,
  )
  t.regex(
    await run(t, 'explain', '/ADMIN/user/7'),
    /letter case differs\n +runs bearerAuth\(\)[^]*no handler answers: 404 Not Found\n$/,
  )
})

onUnix('SIGHUP reopens the logs, and SIGTERM lets a running request end', async (t) => {
  const config = `import * as r from 'rackline'
    export default r.rackline().use(r.accessLog({ path: 'a.log', format: '$status' }))
      .run(() => (console.log('running'), new Promise((resolve) => setTimeout(resolve, 300, r.text('done')))))`
  const cwd = folder(t, { 'rackline.config.ts': config })
  const child = command(t, cwd, ['-p', '0'])
  const running = send(await child.url(), '/')
  await until(() => child.out.includes('running'))
  renameSync(join(cwd, 'a.log'), join(cwd, 'b.log'))
  child.kill('SIGHUP')
  child.kill('SIGTERM')
  t.is((await running).text, 'done')
  t.is((await child.ended).code, 0)
  t.is(readFileSync(join(cwd, 'a.log'), 'utf8'), '200\n')
})

test('--watch reloads, and a broken edit leaves the last good app serving', async (t) => {
  const cwd = folder(t, {
    [CONFIG]: `export { default } from './src/app.mjs'`,
    'src/app.mjs': saying('one'),
  })
  const child = command(t, cwd, ['--watch', '-p', `${await freePort()}`])
  const url = await child.url()
  writeFileSync(join(cwd, 'src/app.mjs'), 'export default (')
  await until(() => child.err.includes('the last good app goes on serving'))
  t.is((await words(url))[0], 'one')
  writeFileSync(join(cwd, 'src/app.mjs'), saying('two'))
  await until(async () => child.out.includes('Reloaded') && (await words(url))[0] === 'two')
})

onUnix(
  'SIGHUP replaces all workers under load with no failed request, and keeps them if the config is broken',
  async (t) => {
    const cwd = folder(t, { [CONFIG]: saying('one') })
    const child = command(t, cwd, ['--workers', '2', '-p', '0'])
    const [url, seen, agent] = [await child.url(), new Set(), new Agent({ keepAlive: true })]
    let isLoading = true
    const load = [agent, agent, agent, false].map(async (agent) => {
      for (; isLoading; await sleep(1)) seen.add((await words(url, { agent }))[0])
    })
    writeFileSync(join(cwd, CONFIG), 'throw new Error("broken edit")')
    child.kill('SIGHUP')
    await until(() => child.err.includes('broken edit'))
    writeFileSync(join(cwd, CONFIG), saying('two'))
    child.kill('SIGHUP')
    await until(() => child.out.includes('Reloaded') && seen.has('two'))
    await sleep(300)
    isLoading = false
    await Promise.all(load)
    t.deepEqual([...seen], ['one', 'two'])
    for (let count = 0; count < 10; count++) t.is((await words(url))[0], 'two')
    child.kill('SIGTERM')
    t.is((await child.ended).code, 0)
    await t.throwsAsync(words(url), { code: 'ECONNREFUSED' })
  },
)

onUnix('a dead worker is replaced, and workers end with their supervisor', async (t) => {
  const child = command(t, folder(t, { [CONFIG]: saying('a') }), ['--workers', '1', '-p', '0'])
  const url = await child.url()
  const [, first] = await words(url)
  await t.throwsAsync(send(url, '/exit'))
  t.not((await words(url))[1], first)
  t.regex(child.err, new RegExp(`worker ${first} ended with code 1, and is being replaced`))
  child.kill('SIGKILL')
  await child.ended
})

onUnix('workers warn of a limit or cache that they would not share', async (t) => {
  const config = `import * as r from 'rackline'\nexport default r.rackline().use(r.rateLimit({ requests: 1, seconds: 1 }), r.cache({ seconds: 1 }))`
  const child = command(t, folder(t, { 'rackline.config.ts': config }), [
    '--workers',
    '2',
    '-p',
    '0',
  ])
  await child.url()
  t.regex(
    await until(() => child.err.includes('cache()') && child.err),
    /^rackline: rateLimit\(\) has no store.*\nrackline: cache\(\) has no store.*\n$/,
  )
})
