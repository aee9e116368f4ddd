import { createPrivateKey, generateKeyPairSync, X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { Agent } from 'node:https'
import { join } from 'node:path'
import tls from 'node:tls'

import test from 'ava'
import * as r from 'rackline'

import { okApp } from './helpers/apps.ts'
import { hello, start } from './helpers/http-server.ts'
import {
  fixture,
  folder,
  node,
  ROOT,
  send,
  serve,
  setupError,
  TLS,
  until,
} from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'

const pair = (name) => ({
  cert: readFileSync(fixture(`${name}-test-cert.pem`)),
  key: readFileSync(fixture(`${name}-test-key.pem`)),
})
const [WILDCARD, EXACT] = [pair('wildcard'), pair('exact')]
const app = () => r.rackline().get('/', () => r.text('ok'))

async function presented(port, servername) {
  const socket = tls.connect({ host: '127.0.0.1', port, servername, rejectUnauthorized: false })
  await once(socket, 'secureConnect')
  const name = socket.getPeerCertificate().subject.CN
  socket.destroy()
  return name
}

/** Keeps requests going on kept and on new connections. `stop` rejects if one has failed. */
function load(t, url) {
  const kept = new Agent({ keepAlive: true, maxSockets: 1 })
  t.teardown(() => kept.destroy())
  let isRunning = true
  const lanes = [kept, false].map(async (agent) => {
    while (isRunning) t.is((await send(url, '/', { agent, rejectUnauthorized: false })).status, 200)
  })
  return { stop: () => ((isRunning = false), Promise.all(lanes)) }
}

test('SNI picks the exact name, then a wildcard for one label, and else the first', async (t) => {
  const { port } = await serve(t, app(), { tls: [TLS, WILDCARD, EXACT] })
  const first = await presented(port, 'localhost')
  const expected = {
    'www.example.test': 'exact',
    'WWW.Example.TEST': 'exact',
    'a.example.test': 'wildcard',
    'a.b.example.test': first,
    'example.test': first,
    'other.test': first,
    '': first,
  }
  for (const [name, subject] of Object.entries(expected))
    t.is(await presented(port, name), subject, name)
  t.false(['exact', 'wildcard'].includes(first))
  await t.throwsAsync(app().listen({ port: 0, tls: [TLS, { ...EXACT, key: TLS.key }] }), {
    message: /tls\[1\]\.cert and/,
  })
  await setupError(
    t,
    () => ({ listen: () => app().listen({ port: 0, tls: [] }) }),
    'RACKLINE_BAD_CERTIFICATE',
  )
})

test('setTls drops no connection, and a bad pair leaves the old one', async (t) => {
  const server = await serve(t, app(), { tls: WILDCARD })
  const [clients, held] = [
    load(t, server.url),
    tls.connect({ host: '127.0.0.1', port: server.port, rejectUnauthorized: false }),
  ]
  await once(held, 'secureConnect')
  for (const [next, name] of [
    [EXACT, 'exact'],
    [[WILDCARD, EXACT], 'wildcard'],
  ]) {
    server.setTls(next)
    t.throws(() => server.setTls([EXACT, { cert: TLS.cert, key: EXACT.key }]), {
      code: 'RACKLINE_BAD_CERTIFICATE',
    })
    t.is(await presented(server.port), name)
  }
  await clients.stop()
  held.write('GET / HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n')
  t.regex((await held.toArray()).join(''), /ok$/)
  const plain = await serve(t, app())
  t.throws(() => plain.setTls(EXACT), { code: 'RACKLINE_CONFLICT' })
})

test("createServer's certificate can be replaced too", async (t) => {
  const { server, port } = await start(t, r.createServer({ tls: WILDCARD }, hello))
  t.throws(() => server.setTls({ cert: TLS.cert, key: EXACT.key }), {
    code: 'RACKLINE_BAD_CERTIFICATE',
  })
  t.is(await presented(port), 'wildcard')
  server.setTls(EXACT)
  t.is(await presented(port), 'exact')
})

for (const flags of [[], ['--workers', '2']]) {
  onUnix(
    `SIGHUP reads --cert and --key again, and fails no request ${flags.join(' ')}`,
    async (t) => {
      const cwd = folder(t, { 'index.html': 'ok', ...WILDCARD })
      const child = node(
        t,
        [
          join(ROOT, 'bin/rackline.js'),
          'static',
          '-p',
          '0',
          '--cert',
          'cert',
          '--key',
          'key',
          ...flags,
        ],
        { cwd },
      )
      const url = await child.url()
      const [{ port }, clients] = [new URL(url), load(t, url)]
      writeFileSync(join(cwd, 'cert'), EXACT.cert)
      child.kill('SIGHUP')
      await until(
        () =>
          /the old certificate stays/.test(child.err) &&
          (flags.length === 0 || /last good app/.test(child.err)),
      )
      t.is(await presented(port), 'wildcard')
      writeFileSync(join(cwd, 'key'), EXACT.key)
      child.kill('SIGHUP')
      await until(
        async () =>
          (await presented(port)) === 'exact' && (flags.length === 0 || /Reloaded/.test(child.out)),
      )
      await clients.stop()
      child.kill()
      await child.ended
    },
  )
}

test('setTls names a bad pair as it was written, and never turns TLS off', async (t) => {
  for (const server of [await serve(t, app(), { tls: TLS }), r.createServer({ tls: TLS }, hello)]) {
    for (const bad of [undefined, `${TLS.key}`, { cert: TLS.cert }])
      t.throws(() => server.setTls(bad), {
        code: 'RACKLINE_BAD_OPTION',
        message: /setTls: tls must be { cert, key }/,
      })
    t.throws(() => server.setTls({ ...TLS, ca: '' }), { message: /setTls: tls has no option "ca"/ })
    t.throws(() => server.setTls([TLS, {}]), { message: /setTls: tls\[1\] must be/ })
  }
})

const [cert, key] = [String(TLS.cert), String(TLS.key)]
const OLD_CERT = readFileSync(fixture('localhost-test-cert-v1.pem'), 'utf8')

test('PEM is read however it was saved', async (t) => {
  for (const saved of [
    (pem) => `\uFEFF${pem}`,
    (pem) => Buffer.from(`\uFEFF${pem.replaceAll('\n', '\r\n')}`, 'utf16le'),
    (pem) => pem.replaceAll('\n', '\\n'),
    (pem) => pem.replaceAll('\n', ' '),
    (pem) => `Bag Attributes\n${pem.replace(/^/gm, '    ')}`,
    () => `${key.trim()}\uFEFF${cert}`,
  ]) {
    t.is(
      (await (await serve(t, okApp(), { tls: { cert: saved(cert), key: saved(key) } }))('/')).text,
      'ok',
      `${saved}`,
    )
  }
})

test('a certificate of X.509 version 1 is served', async (t) => {
  t.is(
    (await (await serve(t, okApp(), { tls: { cert: OLD_CERT, key } }))('/', { ca: OLD_CERT })).text,
    'ok',
  )
})

test('a certificate or key that cannot be used is refused for its true cause', async (t) => {
  const pkcs8 = { type: 'pkcs8', format: 'pem' }
  const made = (namedCurve) => generateKeyPairSync('ec', { namedCurve }).privateKey.export(pkcs8)
  for (const [tls, message] of [
    [{ cert: key, key: cert }, /tls\.cert holds no certificate.*PRIVATE KEY/],
    [{ cert: new X509Certificate(cert).raw, key }, /DER/],
    [{ cert: cert.slice(0, 200), key }, /no END line/],
    [
      {
        cert,
        key: createPrivateKey(key).export({ ...pkcs8, cipher: 'aes-128-cbc', passphrase: 'a' }),
      },
      /has a passphrase/,
    ],
    [{ cert, key: made('secp256k1') }, /tls\.key .* not supported/],
    [{ cert, key: made('P-256') }, /no certificate is for this key/],
    [{ cert: OLD_CERT, key: made('P-256') }, /no certificate is for this key/],
  ]) {
    await t.throwsAsync(okApp().listen({ port: 0, tls }), {
      code: 'RACKLINE_BAD_CERTIFICATE',
      message,
    })
  }
})

test('a key that is given in place of the pair is refused, and never shown', async (t) => {
  const error = await t.throwsAsync(() => okApp().listen({ port: 0, tls: TLS.key.toString() }))
  t.is(error.code, 'RACKLINE_BAD_OPTION')
  t.notRegex(error.message, /PRIVATE KEY/)
})
