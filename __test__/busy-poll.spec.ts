// A server that polls busily behaves as one that sleeps.

import { once } from 'node:events'
import { stat } from 'node:fs/promises'
import { gunzipSync } from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import {
  connect,
  cookieOf,
  folder,
  node,
  ROOT,
  script,
  send,
  serve,
  sleep,
  until,
} from './helpers/index.ts'

const BUSY = { busyPoll: 1_000_000 }

test('busy polling keeps users apart through a rewrite, a session, a cache, compression and a mount', async (t) => {
  let misses = 0
  const app = r
    .rackline()
    .use(r.compress())
    .use(r.rewrite('{path_info|strip_prefix:/old}{query}'))
    .get('/shared', r.cache({ seconds: 60 }), () => (misses++, r.text('shared'.repeat(500))))
    .mount(
      '/node',
      r.fromNode((req, res) => setImmediate(() => res.end(req.url))),
    )
    .use(r.session({ secret: 's'.repeat(32) }))
    .get('/me', (req) => r.text((req.session.name ??= req.query.get('name'))))
  const get = await serve(t, app, BUSY)
  const visit = async (name, ask) => {
    const cookie = cookieOf(await ask(`/old/me?name=${name}`))
    t.is((await ask('/old/me', { headers: { cookie } })).text, name)
    t.is((await ask(`/node/${name}`)).text, `/${name}`)
    const { bytes } = await ask('/old/shared', { headers: { 'accept-encoding': 'gzip' } })
    t.is(String(gunzipSync(bytes)), 'shared'.repeat(500))
  }
  await Promise.all(Array.from({ length: 20 }, (_, n) => visit(`user${n}`, n % 2 ? get : get.h2)))
  t.is(misses, 1)
})

test('busy polling notices a client that leaves, and a close lets a running request end', async (t) => {
  const running = []
  const app = r
    .rackline()
    .get('/now', r.respond(200, {}, 'now'))
    .run((req) => new Promise((answer) => running.push({ signal: req.signal, answer })))
  const get = await serve(t, app, BUSY)
  await get('/now')
  const leaver = connect(get.port)
  leaver.write('GET / HTTP/1.1\r\nhost: a\r\n\r\n')
  const { signal } = await until(() => running[0])
  leaver.destroy()
  await once(signal, 'abort')
  const reply = get.h2('/')
  const { answer } = await until(() => running[1])
  const closed = get.close()
  setTimeout(answer, 20, r.text('whole'))
  t.is((await reply).text, 'whole')
  await closed
})

const withWorkers = process.platform === 'win32' ? test.skip : test
withWorkers('workers that poll busily answer, and stop at a signal', async (t) => {
  const cwd = folder(t, { 'app.mjs': `export default () => [200, {}, 'polled']` })
  const flags = '--workers 2 --busy-poll 1000000 --port 0 app.mjs'.split(' ')
  const child = node(t, [`${ROOT}bin/rackline.js`, ...flags], { cwd })
  t.is((await send(await child.url(), '/')).text, 'polled')
  child.kill('SIGTERM')
  t.is((await child.ended).code, 0)
})

test('a close ends the polling, so that the process can exit', async (t) => {
  const source = `
    const server = await r.rackline().run(() => r.text('a')).listen({ port: 0, busyPoll: 1_000_000 })
    await (await fetch(server.url)).text()
    await server.close()
    let turns = 0
    const count = () => (turns++, setImmediate(count).unref())
    count()
    process.on('exit', () => console.log(turns < 100))`
  t.is((await script(t, source).ended).out, 'true\n')
})

test('with busyPoll, requests, timers and other I/O go on', async (t) => {
  const app = r.rackline().run(async () => {
    await sleep(2)
    return r.text(`${(await stat('.')).isDirectory()}`)
  })
  const get = await serve(t, app, { busyPoll: 1_000_000 })
  for (let count = 0; count < 20; count++) t.is((await get('/')).text, 'true')
  for (const busyPoll of [-1, 0.5, '200', 1_000_001])
    await t.throwsAsync(app.listen({ port: 0, busyPoll }), {
      code: 'RACKLINE_BAD_OPTION',
      message: /"busyPoll"/,
    })
})
