import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

import test from 'ava'
import * as r from 'rackline'

import { folder, onNode, reports, serve, setupError } from './helpers/index.ts'
import { countVisit, PROBLEM } from './helpers/replies.ts'
import { SECRET } from './helpers/session.ts'

const PRIVATE = 'for no one to see'

class Invalid extends Error {}
class Missing extends Invalid {}

const throwing = (error, options, init) =>
  r
    .rackline()
    .use(r.errorHandler(options), r.etag())
    .run(() => Promise.reject(error))
    .request('/', init)
const answer = async (...args) =>
  throwing(...args).then(async (response) => [response.status, await response.text()])

test('classes give statuses and replies, in order', async (t) => {
  const options = {
    statuses: [
      [Missing, 404],
      [Invalid, 422],
    ],
    handlers: [[RangeError, (error, req) => r.text(error.message + req.path)]],
  }
  t.deepEqual(await answer(new Missing('gone'), options), [404, '{"error":"gone","status":404}'])
  t.deepEqual(await answer(new Invalid('bad'), options), [422, '{"error":"bad","status":422}'])
  t.deepEqual(await answer(new RangeError('own'), options), [200, 'own/'])
  const refusal = await throwing(
    new r.HttpError(429, undefined, { headers: { 'retry-after': '5' } }),
  )
  t.deepEqual([refusal.status, refusal.headers.get('retry-after')], [429, '5'])
  await setupError(
    t,
    () => r.errorHandler({ statuses: [Invalid, 422] }),
    'RACKLINE_BAD_OPTION',
    /a list of a class and a status/,
  )
})

test.serial("a 5xx's message is hidden from the client, and told once", async (t) => {
  const [reported, logged] = [reports(t), []]
  const hidden = [500, '{"error":"Internal Server Error","status":500}']
  t.deepEqual(
    await answer(new Error('secret'), undefined, { headers: { accept: 'text/html' } }),
    hidden,
  )
  t.deepEqual(
    await answer('other', { logger: { error: (line) => logged.push(line) }, showExceptions: true }),
    hidden,
  )
  t.regex(reported.join('|'), /^[^|]*secret[^|]*$/)
  t.deepEqual(logged, ["GET / failed: 'other'"])
})

test('the development page shows source lines, escapes all, and reads no file that a message names', async (t) => {
  const root = folder(t, {
    'fail.mjs': '// <b>above</b>\nexport const fail = (text) => new Error(text, { cause: "<i>" })',
    'secret.js': PRIVATE,
  })
  const { fail } = await import(pathToFileURL(join(root, 'fail.mjs')).href)
  const init = { headers: { accept: 'text/html', 'x-in': '<u>', cookie: PRIVATE } }
  const error = fail(`<script>\n    at x (${join(root, 'secret.js')}:1:1)`)
  const [status, page] = await answer(error, { showExceptions: true, logger() {} }, init)
  t.is(status, 500)
  for (const text of [
    '&lt;script&gt;',
    '&lt;b&gt;above',
    '<mark>   2  export const fail',
    '&lt;i&gt;',
    '&lt;u&gt;',
  ])
    t.true(page.includes(text), text)
  t.notRegex(page, /<script|<[iu]>/)
  t.false(page.includes(PRIVATE))
})

test.serial(
  'the problem format covers throws, routing and refusals, and keeps their headers',
  async (t) => {
    reports(t)
    const fail = (error) => () => Promise.reject(error)
    const ok = () => r.text('ok')
    const details = { balance: 3, status: 200, type: 'https://a.test/credit' }
    const app = r
      .rackline()
      .use(
        r.errorHandler({ format: 'problem' }),
        r.cors(),
        r.compress({ minBytes: 1 }),
        async (_, next) => next(),
      )
      .get('/credit', fail(new r.HttpError(402, 'Too little', { details, headers: { 'x-n': 1 } })))
      .get('/bug', fail(new Error('secret')))
      .get('/down', fail(new r.HttpError(503, 'secret', { details })))
      .get('/guarded', r.bearerAuth({ tokens: ['a'] }), ok)
      .get('/scarce', r.rateLimit({ requests: 1, seconds: 60 }), ok)
      .get('/slow', r.timeout(1), () => new Promise(() => {}))
      .get('/file', () => r.file('missing'))
      .get('/own', () => r.text('Not Found', { status: 404 }))
      .get(
        '/replaced',
        async (_, next) => (await next(), r.text('Log in', { status: 401 })),
        r.bearerAuth({ tokens: ['a'] }),
        ok,
      )
    const get = await serve(t, app)
    const headers = { origin: 'https://a.test', 'accept-encoding': 'gzip' }
    const credit = await get('/credit', { headers })
    t.deepEqual(credit.json, {
      ...details,
      title: 'Payment Required',
      status: 402,
      detail: 'Too little',
    })
    t.like(credit.headers, { ...PROBLEM, 'x-n': '1', 'access-control-allow-origin': '*' })
    t.deepEqual((await get('/bug')).json, {
      type: 'about:blank',
      title: 'Internal Server Error',
      status: 500,
    })
    t.deepEqual((await get('/down')).json, {
      type: 'about:blank',
      title: 'Service Unavailable',
      status: 503,
    })
    await get('/scarce')
    const refusals = [
      ['/nothing', 404],
      ['/%zz', 400],
      ['/bug', 405, 'allow', 'PUT'],
      ['/guarded', 401, 'www-authenticate'],
      ['/scarce', 429, 'retry-after'],
      ['/slow', 503],
      ['/file', 404],
    ]
    for (const [path, status, kept = 'access-control-allow-origin', method = 'GET'] of refusals) {
      const reply = await get(path, { method, headers })
      t.like(
        reply,
        { status, json: { status }, headers: { ...PROBLEM, 'content-encoding': undefined } },
        path,
      )
      t.truthy(reply.headers[kept], path)
    }
    t.deepEqual([(await get('/own')).text, (await get('/replaced')).text], ['Not Found', 'Log in'])
  },
)

test.serial(
  "the 503 of a session's store is a problem too, and the app's own is left alone",
  async (t) => {
    reports(t)
    const noRedis = await onNode(t, () => {})
    const store = r.redisStore({ url: noRedis.replace('http', 'redis') })
    const app = r
      .rackline()
      .use(r.errorHandler({ format: 'problem' }), r.etag(), r.session({ secret: SECRET, store }))
      .get('/own', () => r.text('Service Unavailable', { status: 503 }))
      .get('/', countVisit, () => r.text(''))
    const get = await serve(t, app)
    t.like(await get('/'), { status: 503, headers: { ...PROBLEM, 'retry-after': '1' } })
    t.is((await get('/own')).text, 'Service Unavailable')
  },
)

test('a handler that returns a bare value is told how to send it', async (t) => {
  for (const [value, advice] of [
    [{ a: 1 }, /wrap it in json\(\)/],
    ['a', /wrap it in text\(\)/],
    [undefined, /return missing/],
  ]) {
    const errors = r.errorHandler({
      logger() {},
      handlers: [[Error, (error) => r.text(error.message)]],
    })
    t.regex(
      await (
        await r
          .rackline()
          .use(errors)
          .run(() => value)
          .request('/')
      ).text(),
      advice,
    )
  }
})
