import test from 'ava'
import * as r from 'rackline'

import { guarded, status } from './helpers/guards.ts'
import { reports, setupError } from './helpers/index.ts'

test('bearerAuth lets only its tokens in', async (t) => {
  const app = guarded(
    r.bearerAuth({ tokens: ['one', 'two'], realm: 'a "b"', skipPaths: ['/open'] }),
  )
  const answers = {
    'Bearer one': 200,
    'bearer  two': 200,
    'Bearer on': 401,
    'Bearer one1': 401,
    'Basic one': 401,
    one: 401,
    Bearer: 401,
  }
  for (const [authorization, expected] of Object.entries(answers))
    t.is(await status(app, { authorization }), expected, authorization)
  const challenge = async (headers) =>
    (await app.request('/', { headers })).headers.get('www-authenticate')
  t.is(await challenge(), 'Bearer realm="a \\"b\\""')
  t.regex(await challenge({ authorization: 'Bearer x' }), /, error="invalid_token"$/)
  for (const [path, expected] of Object.entries({
    '/open/a': 200,
    '/OPEN': 401,
    '/opened': 401,
    '/open/../a': 401,
  }))
    t.is(await status(app, {}, 'GET', path), expected, path)
  t.is(
    await status(guarded(r.bearerAuth({ tokens: 'one', header: 'X-Key' })), { 'x-key': 'one' }),
    200,
  )
  for (const options of [{}, { tokens: [] }, { tokens: [''] }, { tokens: [undefined] }])
    await setupError(t, () => r.bearerAuth(options), 'RACKLINE_BAD_OPTION')
})

test("a mistake in bearerAuth's set-up never shows a token", async (t) => {
  for (const options of ['hunter2', ['hunter2'], { tokens: { a: 'hunter2' } }])
    await setupError(
      t,
      () => r.bearerAuth(options),
      'RACKLINE_BAD_OPTION',
      /^(?!.*hunter2).*tokens/,
    )
})

test('a preflight gets an empty 204 from bearerAuth, and any other OPTIONS needs a token', async (t) => {
  const app = r
    .rackline()
    .use(r.bearerAuth({ tokens: 'one' }))
    .run(t.fail)
  t.is(
    await status(
      app,
      { origin: 'https://a.test', 'access-control-request-method': 'GET' },
      'OPTIONS',
    ),
    204,
  )
  t.is(await status(app, { origin: 'https://a.test' }, 'OPTIONS'), 401)
})

test.serial(
  'verify decides, names the user, may read the body, and refuses by throwing',
  async (t) => {
    const [reported, lines] = [reports(t), []]
    const verify = async (token, req) =>
      token === 'boom'
        ? Promise.reject(new Error('down'))
        : token === 'good' && { name: await req.text() }
    const app = r
      .rackline()
      .use(
        r.accessLog({ format: '$remote_user $status', logger: (line) => lines.push(line) }),
        r.bearerAuth({ verify }),
      )
    app.run(async (req) => r.json([req.state.user, await req.text()]))
    const post = (token) =>
      app.request('/', {
        method: 'POST',
        body: 'ada',
        headers: { authorization: `Bearer ${token}` },
      })
    t.deepEqual(await (await post('good')).json(), [{ name: 'ada' }, 'ada'])
    await post('bad')
    await post('boom')
    t.deepEqual(lines, ['ada 200', '- 401', '- 500'])
    t.is(reported.length, 1)
    const forbid = () => Promise.reject(new r.HttpError(403, 'expired'))
    const handled = await guarded(r.errorHandler(), r.bearerAuth({ verify: forbid })).request('/', {
      headers: { authorization: 'Bearer x' },
    })
    t.deepEqual(await handled.json(), { error: 'expired', status: 403 })
  },
)
