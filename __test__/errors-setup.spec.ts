// Common mistakes in set-up, and what each error tells the user to write.

import test from 'ava'
import express from 'express'
import * as r from 'rackline'
import { z } from 'zod'

import { setupError } from './helpers/index.ts'

const UNSET = /It got undefined\. Is an environment variable not set\?$/
const handler = () => r.text('')

for (const [mistake, code, message, make] of [
  ['an unset token', 'BAD_OPTION', UNSET, () => r.bearerAuth({ tokens: [undefined] })],
  ["a session's unset secret", 'BAD_OPTION', UNSET, () => r.session({ secret: undefined })],
  ["a token's unset secret", 'BAD_OPTION', UNSET, () => r.jwtAuth({ secret: undefined })],
  ['an unset Redis URL', 'BAD_OPTION', UNSET, () => r.redisStore({ url: undefined })],
  [
    'a short secret beside an unset option',
    'BAD_OPTION',
    /base64 32`\.$/,
    () => r.session({ secret: 'a', name: undefined }),
  ],
  [
    'a schema after middleware',
    'BAD_LAYER',
    /before its middleware/,
    () => r.rackline().post('/', r.csrf(), { body: z.string() }, handler),
  ],
  [
    'a bare Express app',
    'BAD_LAYER',
    /mount\('\/a'\) can't take an Express app\. .*fromNode/,
    () => r.rackline().mount('/a', express()),
  ],
  [
    'mounted middleware',
    'BAD_LAYER',
    /mount\('\/a'\) needs a handler/,
    () => r.rackline().mount('/a', r.serveStatic('.')),
  ],
])
  test(`${mistake} is named`, (t) => void t.throws(make, { code: `RACKLINE_${code}`, message }))

test('a mistake in the options after a first argument is named as it was written', async (t) => {
  await setupError(
    t,
    () => r.serveStatic('.', { maxAge: '1d' }),
    'RACKLINE_BAD_OPTION',
    /serveStatic: "maxAge": /,
  )
  await setupError(
    t,
    () => r.serveStatic('.', { maxage: 1 }),
    'RACKLINE_UNKNOWN_OPTION',
    /no option "maxage"/,
  )
  await setupError(
    t,
    () => r.redirect('/', { type: 'a' }),
    'RACKLINE_BAD_OPTION',
    /redirect: "type" can't/,
  )
})
