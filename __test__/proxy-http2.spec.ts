import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import http2 from 'node:http2'

import test from 'ava'
import * as r from 'rackline'

import { fixture, onNode, serve, TLS, until } from './helpers/index.ts'

test("a cancelled HTTP/2 stream takes its upstream's connection with it, so the next user gets none of its reply", async (t) => {
  const held = []
  const upstream = await onNode(t, (req, res) => {
    if (req.url === '/next') return res.end('next')
    if (req.url === '/body') res.write('private')
    held.push(res)
  })
  const get = await serve(t, r.rackline().run(r.proxy(upstream)))
  const session = http2.connect(get.url)
  t.teardown(() => session.destroy())
  for (const [path, method] of [
    ['/head', 'GET'],
    ['/body', 'GET'],
    ['/upload', 'POST'],
  ]) {
    const stream = session.request({ ':path': path, ':method': method }).on('error', () => {})
    const res = await until(() => held.pop())
    if (path === '/body') await once(stream, 'data')
    stream.destroy(new Error('left'))
    await once(res, 'close')
    t.is((await get('/next')).text, 'next', path)
  }
})

test('a proxied HTTP/2 reply outlasts both setTls and a close', async (t) => {
  let held
  const app = r.rackline().run(r.proxy(await onNode(t, (_, res) => (held = res).write('a'))))
  const [cert, key] = ['cert', 'key'].map((part) => readFileSync(fixture(`exact-test-${part}.pem`)))
  const get = await serve(t, app, { tls: [TLS, { cert, key }] })
  const reply = get.h2('/')
  await until(() => held)
  get.setTls({ cert, key })
  await t.throwsAsync(get('/'), { code: 'DEPTH_ZERO_SELF_SIGNED_CERT' })
  const closed = get.close()
  held.end('b')
  t.is((await reply).text, 'ab')
  await closed
})
