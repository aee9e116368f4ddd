// Starting and stopping under Docker, npm, node:cluster and a deployment's symlinks.

import { cpSync, mkdirSync, readFileSync, renameSync, statSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'

import test from 'ava'
import * as r from 'rackline'

import { folder, node, ROOT, script, send, sleep, until } from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'

const CONFIG = 'rackline.config.mjs'
const command = (t, config, ...flags) =>
  node(t, [join(ROOT, 'bin/rackline.js'), '-p', '0', ...flags], {
    cwd: folder(t, { [CONFIG]: config }),
  })
const OK = `export default () => [200, {}, 'ok']`
const SLOW = `export default (req) => (console.log('running'), new Promise((done) => setTimeout(done, req.query.get('ms'), [200, {}, 'done'])))`

onUnix(
  "the app's own clean-up is called once in each process that serves, and runs to its end",
  async (t) => {
    for (const [signal, flags, count] of [
      ['SIGTERM', [], 1],
      ['SIGINT', ['--workers', '2'], 2],
    ]) {
      const config = `const pool = setInterval(() => {}, 1000)
      process.once('${signal}', () => setTimeout(() => (console.log('cleaned'), clearInterval(pool)), 200))\n${OK}`
      const child = command(t, config, ...flags)
      await child.url()
      child.kill(signal)
      const { code, out, err } = await child.ended
      t.deepEqual([code, out.match(/cleaned/g).length, err], [0, count, ''])
    }
  },
)

onUnix('a worker that is replaced cleans up only after its last request', async (t) => {
  const config = `let isOpen = true
    process.on('SIGTERM', () => console.log('cleaned', (isOpen = false)))
    export default async () => {
      console.log('running')
      await new Promise((done) => setTimeout(done, 1500))
      return [200, {}, String(isOpen)]
    }`
  const child = command(t, config, '--workers', '1')
  const running = send(await child.url(), '/')
  await until(() => child.out.includes('running'))
  child.kill('SIGHUP')
  t.is((await running).text, 'true')
  await until(() => child.out.includes('cleaned'))
})

onUnix("a signal's echo is ignored, and a second signal ends the command at once", async (t) => {
  for (const flags of [[], ['--workers', '1']]) {
    for (const [pause, ms, expected] of [
      [10, 700, ['done', 0]],
      [700, 60_000, ['cut', 1]],
    ]) {
      const child = command(t, SLOW, ...flags)
      const reply = send(await child.url(), `/?ms=${ms}`).then(
        ({ text }) => text,
        () => 'cut',
      )
      await until(() => child.out.includes('running'))
      child.kill('SIGINT')
      await sleep(pause)
      child.kill('SIGINT')
      t.deepEqual([await reply, (await child.ended).code], expected)
    }
  }
})

onUnix(
  'the command itself handles a signal while the config loads, as the first process of a container must',
  async (t) => {
    for (const flags of [[], ['--workers', '2']]) {
      const child = command(
        t,
        `console.log('loading')\nawait new Promise((done) => setTimeout(done, 1e6))\n${OK}`,
        ...flags,
      )
      await until(() => child.out.includes('loading'))
      child.kill('SIGTERM')
      t.like(await child.ended, { code: 0, out: 'loading\n', err: '' })
    }
  },
)

test('serving goes on when the readers of stdout and stderr have gone', async (t) => {
  const child = script(
    t,
    `const app = r.rackline().use(r.accessLog(), r.accessLog({ logger: console })).run(() => { throw new Error('a bug') })
    console.log((await app.listen({ port: 0 })).url)`,
  )
  const url = await child.url()
  child.stdout.destroy()
  child.stderr.destroy()
  for (let count = 0; count < 4; count++, await sleep(30)) t.is((await send(url, '/')).status, 500)
})

onUnix(
  'a signal that no one listens to still ends the process, even a blocked one, but after the logs are written',
  async (t) => {
    const once = `process.once('SIGTERM', () => process.kill(process.pid, 'SIGTERM'))`
    for (const [signal, extra] of [
      ['SIGTERM', ''],
      ['SIGINT', ''],
      ['SIGHUP', ''],
      ['SIGTERM', once],
    ]) {
      const path = join(folder(t), 'a.log')
      const child = script(
        t,
        `const app = r.rackline().use(r.accessLog({ path: ${JSON.stringify(path)}, format: '$status' }))
        .get('/block', () => (setImmediate(() => { for (;;); }), r.text(String(process.listenerCount('${signal}')))))
      const { url } = await app.listen({ port: 0 })
      ${extra}
      console.log(url)`,
      )
      const url = await child.url()
      for (let count = 0; count < 3; count++) await send(url, '/')
      if (!extra) t.is((await send(url, '/block')).text, '0')
      child.kill(signal)
      await child.ended
      t.deepEqual(
        [child.signalCode, readFileSync(path, 'utf8')],
        [signal, `404\n404\n404\n${extra ? '' : '200\n'}`],
      )
    }
  },
)

onUnix(
  'under node:cluster all workers serve one address, and a disconnect lets their requests end',
  async (t) => {
    const source = `import cluster from 'node:cluster'
    import { once } from 'node:events'
    import * as r from 'rackline'
    if (cluster.isPrimary) {
      const [[{ port }]] = await Promise.all([1, 2].map(() => once(cluster.fork(), 'listening')))
      console.log('http://127.0.0.1:' + port)
      cluster.on('message', () => cluster.disconnect())
    } else {
      await r.rackline()
        .get('/last', () => (process.send(''), new Promise((done) => setTimeout(done, 200, r.text('done')))))
        .run((req) => r.json([process.pid, req.ip])).listen({ port: 0 })
    }`
    const child = node(t, [
      join(folder(t, { 'app.mjs': source }, join(ROOT, '__test__')), 'app.mjs'),
    ])
    const [url, pids] = [await child.url(), new Set()]
    await until(async () => {
      const [pid, ip] = (await send(url, '/')).json
      return ip === '127.0.0.1' && pids.add(pid).size === 2
    })
    t.is((await send(url, '/last')).text, 'done')
    t.like(await child.ended, { code: 0, err: '' })
  },
)

onUnix(
  'a reload follows a symlink to the new release, with its working directory and its own copy of the package',
  async (t) => {
    const config = `import { readFileSync } from 'node:fs'\nimport * as r from 'rackline'
    export default r.rackline().run(r.respond(200, {}, readFileSync('name')))`
    const root = folder(t, {
      'one/name': 'one',
      'two/name': 'two',
      [`one/${CONFIG}`]: config,
      [`two/${CONFIG}`]: config,
    })
    for (const release of ['one', 'two']) {
      const installed = join(root, release, 'node_modules/rackline')
      mkdirSync(installed, { recursive: true })
      for (const name of ['bin', 'dist', 'native', 'package.json'])
        cpSync(join(ROOT, name), join(installed, name), { recursive: true })
    }
    const current = join(root, 'current')
    symlinkSync('one', current)
    const args = ['node_modules/rackline/bin/rackline.js', '-p', '0', '--workers', '1']
    const child = node(t, args, { cwd: current, env: { PWD: current } })
    const url = await child.url()
    t.is((await send(url, '/')).text, 'one')
    symlinkSync('two', join(root, 'next'))
    renameSync(join(root, 'next'), current)
    child.kill('SIGHUP')
    await until(async () => child.err || (await send(url, '/')).text === 'two')
    t.is(child.err, '')
  },
)

onUnix("a Unix socket's mode can be set", async (t) => {
  const root = folder(t)
  const mode = async (options) => {
    const path = join(root, 's')
    const server = await r.rackline().listen({ path, ...options })
    const bits = statSync(path).mode & 0o777
    await server.close()
    return bits
  }
  t.deepEqual([await mode({ mode: 0o660 }), await mode({ mode: '0600' })], [0o660, 0o600])
  t.is(await mode({ mode: 0o600, readableAll: true, writableAll: true }), 0o666)
  t.is(await mode({ writableAll: true }), (await mode({})) | 0o222)
  await t.throwsAsync(mode({ mode: 666 }), { code: 'RACKLINE_BAD_OPTION', message: /octal/ })
})

onUnix('a worker ends its requests before an app that exits at SIGTERM hears of it', async (t) => {
  const config = `process.removeAllListeners('SIGTERM').on('SIGTERM', () => process.exit(0))\n${SLOW}`
  const child = command(t, config, '--workers', '1')
  const reply = send(await child.url(), '/?ms=500')
  await until(() => child.out.includes('running'))
  child.kill('SIGTERM')
  t.deepEqual([(await reply).text, (await child.ended).code], ['done', 0])
})
