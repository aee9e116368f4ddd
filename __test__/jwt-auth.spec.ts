import { spawnSync } from 'node:child_process'
import { createHmac, generateKeyPairSync, randomBytes } from 'node:crypto'
import { appendFileSync } from 'node:fs'
import { join } from 'node:path'

import test from 'ava'
import { CompactSign, jwtVerify, SignJWT } from 'jose'
import * as r from 'rackline'

import {
  fixture,
  folder,
  isLinux,
  onNode,
  script,
  send,
  serve,
  setupError,
  sleep,
  until,
} from './helpers/index.ts'
import { upstreamBehind } from './helpers/raw-request.ts'

const secret = randomBytes(64)
const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 })
const pairs = {
  ES256: generateKeyPairSync('ec', { namedCurve: 'P-256' }),
  ES384: generateKeyPairSync('ec', { namedCurve: 'P-384' }),
  EdDSA: generateKeyPairSync('ed25519'),
  ...Object.fromEntries(
    ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'].map((alg) => [alg, rsa]),
  ),
}
const pem = ({ publicKey }) => publicKey.export({ type: 'spki', format: 'pem' })
const jwk = ({ publicKey }, members) => ({ ...publicKey.export({ format: 'jwk' }), ...members })
const now = () => Math.floor(Date.now() / 1000)
const sign = (alg, key, claims = {}, header = {}) =>
  new SignJWT({ sub: 'zoë', exp: now() + 600, ...claims })
    .setProtectedHeader({ alg, ...header })
    .sign(key)
const encoded = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')

function guarded(options) {
  const app = r
    .rackline()
    .use(r.jwtAuth(options))
    .run((req) => r.json(req.state.user))
  const ask = async (token) =>
    app.request('/', { headers: { authorization: `Bearer ${await token}` } })
  return Object.assign(async (token) => (await ask(token)).status, { ask, app })
}

test('each algorithm is verified, with keys as PEM in any shape or as JWKs', async (t) => {
  const messy = (pair) => `\uFEFF${pem(pair).replaceAll('\n', '\r\n')}`
  for (const keys of [pem, messy, (pair) => Buffer.from(messy(pair)), jwk].map((form) =>
    Object.values(pairs).map((pair) => form(pair)),
  )) {
    const status = guarded({ keys })
    for (const [alg, { privateKey }] of Object.entries(pairs)) {
      const token = await sign(alg, privateKey)
      t.like(await (await status.ask(token)).json(), { sub: 'zoë' }, alg)
      t.is(
        await status(token.replace(/\..*\./, `.${encoded({ sub: 'root', exp: now() + 600 })}.`)),
        401,
        alg,
      )
    }
  }
  for (const alg of ['HS256', 'HS384', 'HS512'])
    t.is(await guarded({ secret })(sign(alg, secret)), 200)
})

test('the key decides the algorithm, and a token can bring no key of its own', async (t) => {
  let fetches = 0
  const url = await onNode(
    t,
    (_, res) => (fetches++, res.end(JSON.stringify({ keys: [jwk(pairs.ES256)] }))),
  )
  const status = guarded({ keys: [pem(rsa)] })
  const unsigned = (alg) => `${encoded({ alg })}.${encoded({ exp: now() + 600 })}`
  const refused = [
    `${unsigned('none')}.`,
    `${unsigned('RS256')}.`,
    `${unsigned('HS256')}.${createHmac('sha256', pem(rsa)).update(unsigned('HS256')).digest('base64url')}`,
    sign('ES256', pairs.ES256.privateKey, {}, { jwk: jwk(pairs.ES256), jku: url }),
    new SignJWT({ exp: now() + 600 })
      .setProtectedHeader({ alg: 'RS256', crit: ['a'], a: 1 })
      .sign(rsa.privateKey, { crit: { a: true } }),
    'a.b.c',
  ]
  for (const token of refused) t.is(await status(token), 401)
  t.is(fetches, 0)
  for (const options of [
    { keys: [jwk(rsa, { alg: 'RS256' })] },
    { keys: [pem(rsa)], algorithms: ['RS256'] },
  ])
    t.is(await guarded(options)(sign('PS256', rsa.privateKey)), 401)
  t.is(await guarded({ secret: secret.subarray(32) })(sign('HS512', secret.subarray(32))), 401)
})

test('claims are judged as jose judges them', async (t) => {
  const options = { issuer: 'i', audience: ['a', 'b'] }
  const status = guarded({ secret, leeway: 30, ...options })
  const changes = [
    ...[undefined, null, '9999999999', now() - 60, now() - 5, 1e10 + 0.5].map((exp) => ({ exp })),
    ...[now() + 60, now() + 5, 'x', null].map((nbf) => ({ nbf })),
    ...[undefined, 'b', 'c', ['c', 'a'], [], 'ab', 1].map((aud) => ({ aud })),
    ...[undefined, 'I', ['i']].map((iss) => ({ iss })),
    { iat: 'x' },
  ]
  const seen = new Set()
  for (const claims of [
    ...changes.map((change) => ({ iss: 'i', aud: 'a', exp: now() + 600, ...change })),
    [],
    1,
  ]) {
    const token = await new CompactSign(Buffer.from(JSON.stringify(claims)))
      .setProtectedHeader({ alg: 'HS256' })
      .sign(secret)
    const expected = await jwtVerify(token, secret, {
      ...options,
      clockTolerance: 30,
      requiredClaims: ['exp'],
    }).then(
      () => 200,
      () => 401,
    )
    t.is(await status(token), expected, JSON.stringify(claims))
    seen.add(expected)
  }
  t.is(seen.size, 2)
})

test('a remembered token still expires, and each request gets claims of its own', async (t) => {
  const app = r
    .rackline()
    .use(r.jwtAuth({ secret }))
    .run((req) => r.json(req.state.user.roles.push('more')))
  const headers = {
    authorization: `Bearer ${await sign('HS256', secret, { exp: now() + 3, roles: [] })}`,
  }
  for (const _ of [1, 2]) t.is(await (await app.request('/', { headers })).json(), 1)
  await until(async () => (await app.request('/', { headers })).status === 401)
})

test('a cookie may have the token, middleware on both sides sees the claims, and caches and logs keep to their rules', async (t) => {
  const [lines, seen] = [[], []]
  const app = r
    .rackline()
    .use(r.accessLog({ format: '$remote_user $status', logger: (line) => lines.push(line.trim()) }))
    .use(async (req, next) => ((reply) => (seen.push(req.state.user?.sub), reply))(await next()))
    .use(r.jwtAuth({ secret, cookie: 'jwt' }))
    .get('/rust', r.respond(200))
    .get(
      '/',
      (req, next) => ((req.state.user = req.state.user.sub), next()),
      r.cache({ seconds: 9 }),
      (req) => r.text(req.state.user),
    )
  const get = await serve(t, app)
  const as = async (sub) => ({
    headers: { cookie: `xjwt=1; jwt=${await sign('HS256', secret, { sub })}` },
  })
  await get('/rust', await as('ada'))
  for (const sub of ['bob', 'eve']) t.is((await get('/', await as(sub))).text, sub)
  t.regex(
    (await get('/', { headers: { cookie: 'jwt=bad' } })).headers['www-authenticate'],
    /invalid_token/,
  )
  await get.close()
  t.deepEqual([seen[0], lines], ['ada', ['ada 200', 'bob 200', 'eve 200', '- 401']])
})

test('a key set is fetched once, again for a new id but not for each, and outlives an outage', async (t) => {
  let [keys, fetches] = [undefined, 0]
  const jwksUrl = await onNode(
    t,
    (_, res) => (fetches++, keys ? res.end(JSON.stringify({ keys })) : res.writeHead(500).end()),
  )
  const status = guarded({ jwksUrl, issuer: 'i', audience: 'a' })
  const token = (alg, kid, key = pairs[alg].privateKey) =>
    sign(alg, key, { iss: 'i', aud: 'a' }, { kid })
  const old = await token('RS256', 'old')
  t.deepEqual([await status(old), await status(old), fetches], [503, 503, 1])
  keys = [
    { kty: 'other' },
    { kty: 'oct', k: secret.toString('base64url') },
    jwk(rsa, { kid: 'old' }),
  ]
  await sleep(1100)
  t.deepEqual([await Promise.all([old, old, old].map(status)), fetches], [[200, 200, 200], 2])
  t.is(await status(token('HS256', undefined, secret)), 401)
  keys = [jwk(pairs.ES256, { kid: 'new' })]
  t.deepEqual([await status(token('ES256', 'new')), await status(old), fetches], [200, 401, 3])
  for (const kid of ['x', 'y']) t.is(await status(token('ES256', kid)), 401)
  t.is(fetches, 3)

  const other = guarded({ jwksUrl, issuer: 'i', audience: 'a' })
  t.is(await other(token('ES256', 'new')), 200)
  keys = undefined
  t.deepEqual(
    [await other(token('ES256', 'x')), await other(token('ES256', 'new')), fetches],
    [401, 200, 5],
  )

  // A set that has been emptied is no outage.
  keys = [jwk(pairs.ES256, { kid: 'new' })]
  const third = guarded({ jwksUrl, issuer: 'i', audience: 'a' })
  t.is(await third(token('ES256', 'new')), 200)
  keys = []
  await third(token('ES256', 'x'))
  t.is(await third(token('ES256', 'new')), 503)
})

/** The compiler must build for this Node, which may be one for another processor or C library. */
const canShiftClock =
  isLinux &&
  process.report.getReport().header.glibcVersionRuntime !== undefined &&
  `${spawnSync('cc', ['-dumpmachine']).stdout}`.startsWith(
    { x64: 'x86_64', arm64: 'aarch64' }[process.arch],
  )

;(canShiftClock ? test : test.skip)(
  'a withdrawn key stops working after ten minutes, also after an outage',
  async (t) => {
    const root = folder(t, { shift: '' })
    const env = { LD_PRELOAD: join(root, 'clock.so'), SHIFT_FILE: join(root, 'shift') }
    t.is(
      spawnSync('cc', [
        '-shared',
        '-fPIC',
        fixture('shifted-clock.c'),
        '-o',
        env.LD_PRELOAD,
        '-ldl',
      ]).status,
      0,
    )
    let published
    const jwksUrl = await onNode(t, (_, res) =>
      published
        ? res.end(JSON.stringify({ keys: [jwk(pairs[published], { kid: published })] }))
        : res.writeHead(500).end(),
    )
    const source = `const app = r.rackline().use(r.jwtAuth({ jwksUrl: '${jwksUrl}', issuer: 'i', audience: 'a' }))
    console.log((await app.run(r.respond(200)).listen({ port: 0 })).url)`
    const url = await script(t, source, { env }).url()
    const tokens = {}
    for (const kid of ['ES256', 'EdDSA'])
      tokens[kid] = await sign(kid, pairs[kid].privateKey, { iss: 'i', aud: 'a' }, { kid })
    for (const [step, seconds, key, signer, status] of [
      ['at first', 0, 'ES256', 'ES256', 200],
      ['withdrawn, but still kept', 400, 'EdDSA', 'ES256', 200],
      ['withdrawn, and fetched anew', 201, 'EdDSA', 'ES256', 401],
      ['an unknown id', 0, 'EdDSA', 'ES256', 401],
      ['an unknown id in the pause', 0, 'ES256', 'ES256', 401],
      ['an unknown id after the pause', 31, 'ES256', 'ES256', 200],
      ['in an outage', 601, undefined, 'ES256', 200],
      ['withdrawn, long after the outage', 601, 'EdDSA', 'ES256', 401],
      ['its successor', 0, 'EdDSA', 'EdDSA', 200],
    ]) {
      published = key
      appendFileSync(env.SHIFT_FILE, ' '.repeat(seconds))
      t.is(
        (await send(url, '/', { headers: { authorization: `Bearer ${tokens[signer]}` } })).status,
        status,
        step,
      )
    }
  },
)

test('mistakes in set-up are named, and never show a secret', async (t) => {
  const rows = [
    [{ secret: 'hunter2' }, /32 bytes/],
    [{ secret: 'hunter2'.repeat(5), algorithms: ['HS512'] }, /HS512/],
    [{ secret: pem(rsa) }, /PEM/],
    [{ secret: undefined }, /exactly one/],
    [{ secret, keys: [pem(rsa)] }, /exactly one/],
    [{ secret, algorithms: ['none'] }, /none/],
    [{ keys: [pem(generateKeyPairSync('rsa', { modulusLength: 1024 }))] }, /keys\[0\].*2048/],
    [{ keys: [pem(generateKeyPairSync('ec', { namedCurve: 'P-521' }))] }, /P-256/],
    [{ jwksUrl: 'http://127.0.0.1:1', issuer: 'i' }, /audience/],
    [{ jwksUrl: 'file:///keys', issuer: 'i', audience: 'a' }, /file:/],
  ]
  for (const [options, message] of rows)
    t.notRegex(
      (await setupError(t, () => guarded(options).app, 'RACKLINE_BAD_OPTION', message)).message,
      /hunter2/,
    )
})

const hmacSecret = 's'.repeat(32)
function token(claims) {
  const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
  const signed = `${part({ alg: 'HS256' })}.${part({ exp: 2 ** 32, ...claims })}`
  return `${signed}.${createHmac('sha256', hmacSecret).update(signed).digest('base64url')}`
}

test('jwtAuth passes on no token but the one that it has checked', async (t) => {
  const ask = await upstreamBehind(t, r.jwtAuth({ secret: hmacSecret, cookie: 'id_token' }))
  const [good, forged] = [token({ sub: 'ada' }), `${token({ sub: 'root' })}x`]
  const cookie = [`id_token=${good}; theme=dark`]
  for (const name of [
    'id_token',
    'ID_TOKEN',
    'id.token',
    '%69d_token',
    'id_token ',
    'a=b, id_token',
  ])
    t.deepEqual(await ask(`Cookie: ${cookie}`, `Cookie: ${name}=${forged}`), { cookie }, name)
  for (const other of [`Bearer ${forged}\xff`, `Token ${forged}`, forged])
    t.deepEqual(await ask(`Cookie: ${cookie}`, `Authorization: ${other}`), { cookie })
  t.deepEqual(await ask(`Cookie: ${cookie}`, 'Authorization: Basic YTpi'), {
    cookie,
    authorization: ['Basic YTpi'],
  })
  t.deepEqual(await ask(`Authorization: Bearer ${good}`, `Cookie: id_token=${forged}`), {
    authorization: [`Bearer ${good}`],
  })
})

test('jwtAuth with no audience warns once, at the first token that names one', async (t) => {
  const { out, err } = await script(
    t,
    `const ask = (app, token) => app.request('/', { headers: { authorization: 'Bearer ' + token } })
    const guarded = (options) => r.rackline().get('/', r.jwtAuth({ secret: '${hmacSecret}', ...options }), () => r.text(''))
    const [open, strict, named] = [guarded(), guarded({ audience: 'other' }), '${token({ aud: 'other' })}']
    for (const [app, token] of [[open, '${token({})}'], [strict, named], [open, named], [open, named]]) {
      console.error('asking')
      console.log((await ask(app, token)).status)
      await new Promise(setImmediate)
    }`,
  ).ended
  t.is(out, '200\n'.repeat(4))
  t.deepEqual(err.match(/asking|RACKLINE_\w+/g), [
    'asking',
    'asking',
    'asking',
    'RACKLINE_JWT_AUDIENCE',
    'asking',
  ])
})
