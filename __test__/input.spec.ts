// Input as people really save or send it gives the same result as clean input, or a message that names the true cause.

import { createPrivateKey, generateKeyPairSync, X509Certificate } from 'node:crypto'
import { readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'

import test from 'ava'
import fc from 'fast-check'
import * as r from 'rackline'

import { connect, fixture, folder, script, serve, setupError, sleep, TLS, until } from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'

const ok = () => r.rackline().run(r.respond(200, {}, 'ok'))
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
    t.is((await (await serve(t, ok(), { tls: { cert: saved(cert), key: saved(key) } }))('/')).text, 'ok', `${saved}`)
  }
})

test('a certificate of X.509 version 1 is served', async (t) => {
  t.is((await (await serve(t, ok(), { tls: { cert: OLD_CERT, key } }))('/', { ca: OLD_CERT })).text, 'ok')
})

test('a certificate or key that cannot be used is refused for its true cause', async (t) => {
  const pkcs8 = { type: 'pkcs8', format: 'pem' }
  const made = (namedCurve) => generateKeyPairSync('ec', { namedCurve }).privateKey.export(pkcs8)
  for (const [tls, message] of [
    [{ cert: key, key: cert }, /tls\.cert holds no certificate.*PRIVATE KEY/],
    [{ cert: new X509Certificate(cert).raw, key }, /DER/],
    [{ cert: cert.slice(0, 200), key }, /no END line/],
    [
      { cert, key: createPrivateKey(key).export({ ...pkcs8, cipher: 'aes-128-cbc', passphrase: 'a' }) },
      /has a passphrase/,
    ],
    [{ cert, key: made('secp256k1') }, /tls\.key .* not supported/],
    [{ cert, key: made('P-256') }, /no certificate is for this key/],
    [{ cert: OLD_CERT, key: made('P-256') }, /no certificate is for this key/],
  ]) {
    await t.throwsAsync(ok().listen({ port: 0, tls }), { code: 'RACKLINE_BAD_CERTIFICATE', message })
  }
})

test('a port may be digits in a string', async (t) => {
  t.is((await (await serve(t, ok(), { port: '0', host: '' }))('/')).text, 'ok')
  const app = r.rackline().location({ ports: ['80'] }, (plain) => plain.use(r.redirectToHttps({ port: '8443' })))
  t.is((await app.request('/')).headers.get('location'), 'https://localhost:8443/')
  await t.throwsAsync(ok().listen({ port: 'http' }), { code: 'RACKLINE_BAD_OPTION', message: /"port".*"http".*65535/ })
})

test('a mistake in the options after a first argument is named as it was written', async (t) => {
  await setupError(t, () => r.serveStatic('.', { maxAge: '1d' }), 'RACKLINE_BAD_OPTION', /serveStatic: "maxAge": /)
  await setupError(t, () => r.serveStatic('.', { maxage: 1 }), 'RACKLINE_UNKNOWN_OPTION', /no option "maxage"/)
  await setupError(t, () => r.redirect('/', { type: 'a' }), 'RACKLINE_BAD_OPTION', /redirect: "type" can't/)
})

const TARGETS = ['/rows?where={"id":7}&age>3', '/a<b>`c`', '/caf\xc3\xa9?q=\xc3\xa9', 'http://a.test/<?>']

test('a URL that node:http serves is served and logged as it was sent', async (t) => {
  const lines = []
  const app = r.rackline().use(r.accessLog({ format: '$request_uri', logger: (line) => lines.push(line) }))
  const get = await serve(
    t,
    app.get('/*', (req) => r.json([req.url, req.params['*'], [...req.query.values()]])),
  )
  const seen = async (target) =>
    JSON.parse(Buffer.from((await get.raw(`GET ${target} HTTP/1.0\r\n\r\n`)).split('\r\n\r\n')[1], 'latin1'))
  t.deepEqual(await seen(TARGETS[0]), [TARGETS[0], 'rows', ['{"id":7}', '']])
  t.deepEqual(await seen(TARGETS[1]), [TARGETS[1], 'a<b>`c`', []])
  t.deepEqual(await seen(TARGETS[2]), [TARGETS[2], 'café', ['é']])
  t.deepEqual(await seen(TARGETS[3]), [TARGETS[3], '<', ['']])
  t.is((await seen('/?q=\xe9'))[0], '/?q=%E9')
  t.is(await until(() => lines[0]), '/rows?where={\\x22id\\x22:7}&age>3')
})

test('such URLs are found, and no body is changed, however requests are framed and split', async (t) => {
  let seen
  const { port } = await serve(
    t,
    r.rackline().run(async (req) => (seen.push([req.url, await req.text()]), [204, {}])),
  )
  const BODY = 'GET /<a> HTTP/1.1\r\n\r\n0\r\n\r\n'
  const framings = [
    ['\r\n', ''],
    ['connection: upgrade\r\nupgrade: h2c\r\n\r\n', ''],
    [`content-length: ${BODY.length}\r\n\r\n${BODY}\r\n`, BODY],
    [
      `transfer-encoding: chunked\r\n\r\n${`${BODY.length.toString(16)};a="1"\r\n${BODY}\r\n`.repeat(2)}0\r\na: <\r\n\r\n`,
      BODY + BODY,
    ],
  ]
  const requests = fc.array(fc.tuple(fc.constantFrom('/plain', ...TARGETS), fc.constantFrom(...framings)), {
    minLength: 1,
    maxLength: 5,
  })
  const property = fc.asyncProperty(requests, fc.constantFrom(1, 7, 50, 9999), async (list, size) => {
    seen = []
    const text = list.map(([target, [rest]]) => `POST ${target} HTTP/1.1\r\nhost: a\r\n${rest}`).join('')
    const socket = connect(port).setNoDelay()
    for (let at = 0; at < text.length; at += size, await (size === 1 ? new Promise(setImmediate) : sleep(0)))
      socket.write(text.slice(at, at + size), 'latin1')
    await until(() => seen.length === list.length || socket.closed)
    socket.destroy()
    t.deepEqual(
      seen,
      list.map(([target, [, body]]) => [target, body]),
    )
  })
  await fc.assert(property, { seed: 20_261_223, numRuns: 60 })
})

test('what follows an upgrade is never taken for a request', async (t) => {
  const upgrade = async (_, socket) => {
    await sleep(20)
    socket.write('HTTP/1.1 101 Switching Protocols\r\n\r\n')
    socket.once('data', (chunk) => socket.end(chunk))
  }
  const get = await serve(t, r.rackline().run(r.fromNode(() => {}, { upgrade })))
  t.regex(
    await get.raw('GET / HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: own\r\n\r\nGET /<a> \n'),
    /\nGET \/<a> \n$/,
  )
})

test('an origin may have no host, or one in another script', async (t) => {
  for (const [written, origin] of [
    ['file://', 'file://'],
    ['App:///', 'app://'],
    ['https://München.test/', 'https://xn--mnchen-3ya.test'],
  ]) {
    const app = r
      .rackline()
      .use(r.cors({ origins: [written] }), r.csrf({ trustedOrigins: [written] }))
      .run(r.respond(200))
    const { status, headers } = await app.request('/', { method: 'POST', headers: { origin } })
    t.deepEqual([status, headers.get('access-control-allow-origin')], [200, origin])
  }
  t.is(
    (
      await r
        .rackline()
        .mount({ hosts: ['münchen.test'] }, ok())
        .request('http://münchen.test/')
    ).status,
    200,
  )
  await setupError(t, () => r.cors({ origins: ['https://'] }), 'RACKLINE_BAD_OPTION', /is no origin/)
})

test('a part with no file name is a file if it is not text', async (t) => {
  const app = r.rackline().post('/', r.bodyParser(), ({ parsedBody: { a } }) => r.json(a.size ?? a))
  for (const [type, content, expected] of [
    ['image/jpeg', '\xff\xd8\xff', 3],
    ['application/pdf', '%PDF', 4],
    ['application/x-own', 'a\0b\0', 4],
    ['application/yaml', 'a: 1', 'a: 1'],
    ['application/json', '{}', '{}'],
  ]) {
    const body = Buffer.from(
      `--B\r\ncontent-disposition: form-data; name=a\r\ncontent-type: ${type}\r\n\r\n${content}\r\n--B--`,
      'latin1',
    )
    const response = await app.request('/', {
      method: 'POST',
      body,
      headers: { 'content-type': 'multipart/form-data; boundary=B' },
    })
    t.is(await response.json(), expected, type)
  }
})

test('files have their registered media types', async (t) => {
  const types = {
    'a.cjs': 'text/javascript',
    'a.js': 'text/javascript',
    'a.TS': 'video/mp2t',
    'a.m4s': 'video/iso.segment',
    'a.m4a': 'audio/mp4',
    'a.mp3': 'audio/mpeg',
    'a.mp4': 'video/mp4',
    'a.m3u8': 'application/vnd.apple.mpegurl',
    'a.mpd': 'application/dash+xml',
    'a.usdz': 'model/vnd.usdz+zip',
    'apple-app-site-association': 'application/json',
  }
  const app = r.rackline().use(r.serveStatic(folder(t, types)))
  for (const [name, type] of Object.entries(types))
    t.is((await app.request(`/${name}`)).headers.get('content-type').split(';')[0], type)
})

test("a ConfigMap's links and /.well-known/ are served, and no other hidden file", async (t) => {
  const names = [
    '..1/a.json',
    '..1/.env',
    '..1/.well-known/a',
    '..1/.well-known/.env',
    'sub/.well-known/a',
    '.git/config',
    'index.html',
  ]
  const root = folder(t, Object.fromEntries(names.map((name) => [name, 'x'])))
  const links = {
    '..data': '..1',
    'a.json': '..data/a.json',
    '.well-known': '..data/.well-known',
    env: '..data/.env',
    git: '.git',
  }
  for (const [link, target] of Object.entries(links)) symlinkSync(target, join(root, link))
  const get = await serve(t, r.rackline().use(r.serveStatic(root)))
  for (const path of ['/a.json', '/.well-known/a']) t.is((await get(path)).status, 200, path)
  for (const path of ['/..data/a.json', '/env', '/git/config', '/.well-known/.env', '/sub/.well-known/a'])
    t.is((await get(path)).status, 404, path)
  t.is(
    (
      await r
        .rackline()
        .use(r.serveStatic(root, { spa: 'index.html' }))
        .request('/.well-known/gone')
    ).status,
    404,
  )
})

onUnix('TZ is followed where the system has no file for its zone', async (t) => {
  const source = `console.log(new r.LogFormat('$time_local').format({ time: 0 }))`
  const env = { TZ: 'Asia/Tokyo', TZDIR: folder(t) }
  t.is((await script(t, source, { env }).ended).out, '01/Jan/1970:09:00:00 +0900\n')
})
