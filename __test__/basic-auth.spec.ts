import test from 'ava'
import * as r from 'rackline'

import { serve, setupError, until } from './helpers/index.ts'

// From htpasswd -B, and from argon2-cffi.
const users = {
  ada: '$2y$05$SvSX4qPrYTviid.3uyhTLe72VPF.fDfyn1UDC1aiaEGgWcGpq7S8m',
  long: '$2y$05$fnRd52e9Xtdm8tQFp8mckuEh6YLuLt5uRxyNAkEUzxrjTjLDlZO8q',
  Zoë: '$argon2id$v=19$m=64,t=1,p=1$4/NUFeQsQwSJcd6ilkF25Q$IVHVJXFScUGVlYEux6Ygm5CalNBgAE7xupTh4IP2sOk',
}
const SLOW = '$2y$10$DDr5wp9TuqkjZbgfetXsD.M1oB0pq9RY9vR3AoXXkZmQ4psle/NtO'

const user = (req) => r.json(req.state.user ?? null)
const as = (pair, encoding) => ({
  headers: { authorization: `basic ${Buffer.from(pair, encoding).toString('base64')}` },
})

test('bcrypt and Argon2 hashes let in the right password only, also once it is remembered', async (t) => {
  const lines = []
  const log = r.accessLog({ format: 'json', logger: (line) => lines.push(line) })
  const get = await serve(
    t,
    r
      .rackline()
      .use(log, r.basicAuth({ users, realm: 'a "b"', skipPaths: ['/open'] }))
      .run(user),
  )
  t.like(await get('/'), {
    status: 401,
    headers: { 'www-authenticate': 'Basic realm="a \\"b\\"", charset="UTF-8"' },
  })
  for (const _ of [1, 2]) {
    for (const pair of ['ada:pä:ss', 'Zoë:secret', `long:${'x'.repeat(72)}`])
      for (const encoding of ['utf8', 'latin1'])
        t.is((await get('/', as(pair, encoding))).json, pair.split(':')[0])
    for (const pair of [
      'ada:secret',
      'ada:',
      'ada',
      'ADA:pä:ss',
      'eve:pä:ss',
      'eve:secret',
      `long:${'x'.repeat(73)}`,
    ])
      t.is((await get('/', as(pair))).status, 401, pair)
  }
  t.is((await get('/open')).json, null)
  const headers = { origin: 'https://a.test', 'access-control-request-method': 'GET' }
  t.is((await get('/', { method: 'OPTIONS', headers })).status, 204)
  t.notRegex(lines.join(), /secret|:ss/)
})

test('verify gets the name, the password and the request', async (t) => {
  const verify = async (name, password, req) =>
    `${name}|${password}|${req.path}` === 'é|a:b|/' && { id: 1 }
  const get = await serve(t, r.rackline().use(r.basicAuth({ verify })).run(user))
  t.deepEqual(
    [(await get('/', as('é:a:b'))).json, (await get('/x', as('é:a:b'))).status],
    ['é', 401],
  )
})

// It fills a queue that the whole process shares.
test.serial(
  'a flood of wrong passwords is bounded, and holds up neither other requests nor a known user',
  async (t) => {
    const app = r
      .rackline()
      .get('/open', user)
      .use(r.basicAuth({ users: { a: SLOW } }))
      .run(user)
    const get = await serve(t, app)
    t.is((await get('/', as('a:slow'))).status, 200)
    const [statuses, leave] = [[], new AbortController()]
    const ask = (n) =>
      app.request('/', { ...as(`eve${n}:x`), signal: AbortSignal.any([leave.signal]) })
    for (let n = 0; n < 300; n++)
      ask(n).then(
        ({ status }) => statuses.push(status),
        () => {},
      )
    await until(() => statuses.includes(503))
    t.deepEqual([(await get('/open')).status, (await get('/', as('a:slow'))).status], [200, 200])
    t.true(statuses.length < 300)
    leave.abort()
  },
)

test('mistakes in set-up are named, and never show a password', async (t) => {
  for (const options of [
    { users: { ada: 'hunter2' } },
    { users: 'ada:hunter2' },
    { users: { ada: undefined } },
    { users: {} },
    'hunter2',
  ]) {
    const error = await setupError(
      t,
      () => r.rackline().use(r.basicAuth(options)),
      'RACKLINE_BAD_OPTION',
    )
    t.notRegex(error.message, /hunter2/)
  }
  const cached = () => r.rackline().get('/', r.cache({ seconds: 1 }), r.basicAuth({ users }), user)
  await setupError(t, cached, 'RACKLINE_GUARD_CACHED')
})
