import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import net from 'node:net'
import { join } from 'node:path'
import tls from 'node:tls'

import test from 'ava'
import * as r from 'rackline'

import { fixture, folder, node, ROOT, serve, TLS, until } from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'

const secure = (t) => serve(t, r.rackline().run(r.respond(200)), { tls: TLS })

async function visit(port, options) {
  const socket = tls.connect({
    host: '127.0.0.1',
    port,
    servername: 'localhost',
    ca: TLS.cert,
    ...options,
  })
  const seen = { text: '' }
  socket
    .on('session', (session) => (seen.session = session))
    .on('data', (chunk) => (seen.text += chunk))
  await once(socket, 'secureConnect')
  seen.isResumed = socket.isSessionReused()
  socket.write('GET / HTTP/1.0\r\n\r\n')
  await once(socket, 'close')
  return seen
}

test('a client needs one round trip with its first group, also if that is P-384 and its only one', async (t) => {
  const { port } = await secure(t)
  // In place of the server's random number, this asks for another hello (RFC 8446, section 4.1.3).
  const retry = createHash('sha256').update('HelloRetryRequest').digest()
  for (const [ecdhCurve, isRetried] of [
    ['X25519:P-256:P-384', false],
    ['P-256:X25519:P-384', false],
    ['P-384', false],
    ['P-521:P-256', true],
  ]) {
    const answers = []
    const relay = net.createServer((near) => {
      const far = net.connect(port, '127.0.0.1').on('data', (bytes) => answers.push(bytes))
      near
        .on('error', () => {})
        .pipe(far.on('error', () => {}))
        .pipe(near)
    })
    await once(relay.listen(0, '127.0.0.1'), 'listening')
    t.regex((await visit(relay.address().port, { ecdhCurve })).text, /200 OK/)
    relay.close()
    t.is(Buffer.concat(answers).includes(retry), isRetried, ecdhCurve)
  }
})

for (const maxVersion of ['TLSv1.3', 'TLSv1.2']) {
  test(`${maxVersion} resumes on any server with the same certificates, and on no other`, async (t) => {
    const [first, second] = [await secure(t), await secure(t)]
    const { session } = await visit(first.port, { maxVersion })
    t.true((await visit(second.port, { maxVersion, session })).isResumed)
    const other = {
      cert: readFileSync(fixture('exact-test-cert.pem')),
      key: readFileSync(fixture('exact-test-key.pem')),
    }
    second.setTls([TLS, other])
    t.false((await visit(second.port, { maxVersion, session })).isResumed)
  })
}

const PEMS = JSON.stringify({ cert: `${TLS.cert}`, key: `${TLS.key}` })
const SAYS_PID = `() => [200, {}, 'pid ' + process.pid + ' ' + Object.keys(process.env).some((name) => /ticket/i.test(name))]`

async function resumesOnBothWorkers(t, url) {
  const { port } = new URL(url)
  const { session } = await visit(port)
  const pids = new Set()
  await until(async () => {
    for (const { isResumed, text } of await Promise.all(
      Array.from({ length: 8 }, () => visit(port, { session })),
    )) {
      t.true(isResumed)
      pids.add(/pid (\d+) false/.exec(text)[1])
    }
    return pids.size === 2
  })
}

onUnix('a session resumes on any of the workers of the command', async (t) => {
  const cwd = folder(t, {
    'rackline.config.mjs': `export const listen = { tls: ${PEMS} }\nexport default ${SAYS_PID}`,
  })
  await resumesOnBothWorkers(
    t,
    await node(t, [join(ROOT, 'bin/rackline.js'), '-p', '0', '--workers', '2'], { cwd }).url(),
  )
})

for (const [name, serving] of Object.entries({
  listen: `app.listen({ port: 0, tls })`,
  createServer: `r.createServer({ app, tls }).listen(0, '127.0.0.1')`,
}))
  onUnix(`a session resumes on any worker of node:cluster, with ${name}`, async (t) => {
    const source = `const cluster = require('node:cluster')
      if (cluster.isPrimary) {
        let up = 0
        cluster.on('listening', (_, { port }) => ++up === 2 && console.log('https://127.0.0.1:' + port))
        cluster.fork(), cluster.fork()
      } else {
        const r = require(${JSON.stringify(join(ROOT, 'dist/index.cjs'))})
        const [app, tls] = [r.rackline().run(${SAYS_PID}), ${PEMS}]
        ${serving}
      }`
    await resumesOnBothWorkers(
      t,
      await node(t, [join(folder(t, { 'main.cjs': source }), 'main.cjs')]).url(),
    )
  })
