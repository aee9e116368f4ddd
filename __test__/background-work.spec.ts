// Files, compression, hashing, inflating and lookups don't wait for one another, or run for clients
// that have left.

import { spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import { connect, fixture, folder, isLinux, script, send, serve, until } from './helpers/index.ts'

const onLinux = isLinux && spawnSync('cc', ['--version']).status === 0 ? test : test.skip

onLinux('a silent name server costs one lookup for each name, and stops no file', async (t) => {
  const root = folder(t, { 'a.txt': 'a file' })
  const env = { LD_PRELOAD: join(root, 'resolver.so') }
  t.is(
    spawnSync('cc', ['-shared', '-fPIC', fixture('silent-resolver.c'), '-o', env.LD_PRELOAD])
      .status,
    0,
  )
  const source = `const store = r.redisStore({ url: 'redis://redis.test:1', timeout: 10 })
    const app = r.rackline()
      .mount('/api', r.proxy('http://upstream.test:1', { timeouts: { connect: 30 } }))
      .use(r.rateLimit({ requests: 100, seconds: 1, store }))
      .get('/file', () => r.file(${JSON.stringify(join(root, 'a.txt'))}))
    console.log((await app.listen({ port: 0 })).url)`
  const child = script(t, source, { env })
  const url = await child.url()
  for (let count = 0; count < 20; count++) {
    t.is((await send(url, '/api')).status, 504)
    t.is((await send(url, '/file')).text, 'a file')
  }
  t.deepEqual(child.out.match(/lookup of .*/g), ['lookup of upstream.test', 'lookup of redis.test'])
})

test.serial('a file is sent while replies wait to be compressed', async (t) => {
  const body = randomBytes(2e6).toString('hex')
  let handled = 0
  const app = r
    .rackline()
    .get('/report', r.compress(), () => (handled++, r.text(body)))
    .use(r.serveStatic(folder(t, { 'a.bin': Buffer.alloc(400_000) })))
  const get = await serve(t, app)
  const sockets = Array.from({ length: 100 }, () => connect(get.port))
  for (const socket of sockets)
    socket.write('GET /report HTTP/1.1\r\nhost: a\r\naccept-encoding: gzip\r\n\r\n')
  await until(() => handled === 100)
  t.is((await get('/a.bin')).bytes.length, 400_000)
  t.true(sockets.some((socket) => socket.text === ''))
  for (const socket of sockets) socket.resetAndDestroy()
  const reply = await get('/report', { headers: { 'accept-encoding': 'gzip' } })
  t.true(gunzipSync(reply.bytes).toString() === body)
})

test.serial('a body that waits to be inflated is dropped when its client leaves', async (t) => {
  const outcomes = []
  let started = 0
  const app = r.rackline().post('/', async (req) => {
    started++
    outcomes.push(
      await req.bytes().then(
        () => 'inflated',
        (error) => error.status,
      ),
    )
    return r.text('')
  })
  const get = await serve(t, app, { limits: { body: 200e6 } })
  const body = gzipSync(gzipSync(Buffer.alloc(150e6)))
  const sockets = Array.from({ length: 30 }, () => connect(get.port))
  const head = `POST / HTTP/1.1\r\nhost: a\r\ncontent-encoding: gzip, gzip\r\ncontent-length: ${body.length}\r\n\r\n`
  for (const socket of sockets) socket.write(Buffer.concat([Buffer.from(head), body]))
  await until(() => started === 30)
  for (const socket of sockets) socket.resetAndDestroy()
  await until(() => outcomes.length === 30)
  t.true(outcomes.filter((outcome) => outcome === 499).length >= 20, `${outcomes}`)
})
