import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

import test from 'ava'
import * as r from 'rackline'

import { folder, reports, setupError } from './helpers/index.ts'

const PRIVATE = 'for no one to see'

class Invalid extends Error {}
class Missing extends Invalid {}

const throwing = (error, options, init) =>
  r
    .rackline()
    .use(r.errorHandler(options), r.etag())
    .run(() => Promise.reject(error))
    .request('/', init)
const answer = async (...args) => throwing(...args).then(async (response) => [response.status, await response.text()])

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
  const refusal = await throwing(new r.HttpError(429, undefined, { headers: { 'retry-after': '5' } }))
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
  t.deepEqual(await answer(new Error('secret'), undefined, { headers: { accept: 'text/html' } }), hidden)
  t.deepEqual(await answer('other', { logger: { error: (line) => logged.push(line) }, showExceptions: true }), hidden)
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
  for (const text of ['&lt;script&gt;', '&lt;b&gt;above', '<mark>   2  export const fail', '&lt;i&gt;', '&lt;u&gt;'])
    t.true(page.includes(text), text)
  t.notRegex(page, /<script|<[iu]>/)
  t.false(page.includes(PRIVATE))
})
