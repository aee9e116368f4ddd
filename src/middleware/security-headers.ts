import { check, checkOptions, either, is, isObject, type Rule } from '../options.ts'
import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'

type Directives = Record<string, string | readonly string[] | boolean | null>

export interface SecurityHeadersOptions {
  /**
   * A whole policy, or directives that are merged into the default one; `false` removes one, or
   * all.
   */
  csp?: string | Directives | false
  /**
   * Sent on HTTPS only.
   * @default { maxAge: 31536000, includeSubDomains: true, preload: false }
   */
  hsts?: { maxAge?: number; includeSubDomains?: boolean; preload?: boolean } | false
  /** Any header by its name: another value, or `false` for none. */
  [header: `${string}-${string}`]: string | false | null | undefined
}

const POLICY: Directives = {
  'default-src': "'self'",
  'base-uri': "'self'",
  'form-action': "'self'",
  'frame-ancestors': "'self'",
  'img-src': "'self' data:",
  'object-src': "'none'",
  'style-src': "'self' 'unsafe-inline'",
}

const isOff: Rule = ['false', (value) => value === false || value === null]

function policy(own: Directives): string {
  const merged = { ...POLICY }
  for (const [name, value] of Object.entries(own))
    merged[name.replace(/(?<=[a-z])[A-Z]/g, '-$&').toLowerCase()] = value
  const directives = Object.entries(merged).filter(([, value]) => value)
  return directives
    .map(([name, value]) => (value === true ? name : [name, value].flat().join(' ')))
    .join('; ')
}

function transportSecurity(
  options: Exclude<SecurityHeadersOptions['hsts'], false | undefined>,
): string {
  checkOptions('securityHeaders: hsts', options, {
    maxAge: is.count,
    includeSubDomains: is.boolean,
    preload: is.boolean,
  })
  const { maxAge = 31_536_000, includeSubDomains = true, preload = false } = options
  return `max-age=${maxAge}${includeSubDomains ? '; includeSubDomains' : ''}${preload ? '; preload' : ''}`
}

/**
 * Adds the recommended security headers to the replies that don't have them.
 * @example app.use(securityHeaders({ csp: { 'img-src': ['*'] }, 'x-frame-options': 'DENY' }))
 */
export function securityHeaders(overrides: SecurityHeadersOptions = {}): Middleware {
  check('securityHeaders: the options', overrides, is.object)
  const names = Object.keys(overrides).filter((name) =>
    name.includes('-'),
  ) as `${string}-${string}`[]
  const rules = Object.fromEntries(names.map((name) => [name, either(is.string, isOff)]))
  checkOptions('securityHeaders', overrides, {
    csp: either(is.string, is.object, isOff),
    hsts: either(is.object, isOff),
    ...rules,
  })
  const { csp = {}, hsts = {} } = overrides
  const headers: Record<string, string | null> = {
    'content-security-policy': isObject(csp) ? policy(csp) : csp || null,
    'strict-transport-security': hsts ? transportSecurity(hsts) : null,
  }
  for (const name of names)
    if (overrides[name] !== undefined) headers[name.toLowerCase()] = overrides[name] || null
  return builtin('securityHeaders', headers)
}
