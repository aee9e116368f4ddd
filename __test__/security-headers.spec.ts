import test from 'ava'
import * as r from 'rackline'

import { headersOf, through } from './helpers/apps.ts'
import { setupError } from './helpers/index.ts'

test("securityHeaders has a default set, takes overrides, and leaves the app's own", async (t) => {
  const plain = await headersOf(
    through(r.securityHeaders(), () => [200, { 'x-frame-options': 'DENY' }]),
  )
  t.like(plain, {
    'x-content-type-options': 'nosniff',
    'x-frame-options': 'DENY',
    'strict-transport-security': undefined,
  })
  t.regex(plain['content-security-policy'], /^default-src 'self'; /)
  const overrides = {
    csp: { imgSrc: ['*', 'data:'], 'base-uri': false },
    hsts: { maxAge: 60, preload: true },
    'X-Frame-Options': false,
    'x-own': '1',
  }
  const own = await headersOf(through(r.securityHeaders(overrides)), 'https://a.test/')
  t.like(own, {
    'strict-transport-security': 'max-age=60; includeSubDomains; preload',
    'x-frame-options': undefined,
    'x-own': '1',
  })
  t.regex(own['content-security-policy'], /^default-src 'self'; form-action.* img-src \* data:;/)
  await setupError(
    t,
    () => r.securityHeaders({ hst: false }),
    'RACKLINE_UNKNOWN_OPTION',
    /Did you mean "hsts"/,
  )
})
