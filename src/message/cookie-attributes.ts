// The attributes of a cookie, checked against what browsers accept.

import { codedError } from '../errors.ts'
import { is, type Rule } from '../options.ts'

export interface CookieAttributes {
  /** @default 'lax' */
  sameSite?: 'lax' | 'strict' | 'none' | 'Lax' | 'Strict' | 'None'
  secure?: boolean
  /** @default true */
  httpOnly?: boolean
  domain?: string
  /** @default '/' */
  path?: string
}

/** Browsers drop a cookie whose name and value are longer. */
export const COOKIE_BYTES = 4096

const matches = (expected: string, pattern: RegExp): Rule => [
  expected,
  (value) => typeof value === 'string' && pattern.test(value),
]

export const isCookieName: Rule = matches(
  'a cookie name, of letters, digits, dots and hyphens',
  /^[\w!#$%&'*+.^`|~-]+$/,
)

export const ATTRIBUTE_RULES: Record<keyof CookieAttributes, Rule> = {
  sameSite: matches('"lax", "strict" or "none"', /^(lax|strict|none)$/i),
  secure: is.boolean,
  httpOnly: is.boolean,
  domain: matches('a domain such as "example.com"', /^[\w.-]+$/),
  path: matches('an encoded path such as "/app"', /^\/[!-:<-~]*$/),
}

/** All but `Secure` as text, and whether that is set or needed. */
export function writeAttributes(
  owner: string,
  name: string,
  { sameSite = 'lax', secure, httpOnly = true, domain, path = '/' }: CookieAttributes,
): [text: string, secure: boolean | undefined] {
  const site = sameSite[0]!.toUpperCase() + sameSite.slice(1).toLowerCase()
  const needsSecure = site === 'None' || /^__(Host|Secure)-/i.test(name)
  const dropped = (fault: string): Error =>
    codedError('RACKLINE_CONFLICT', `${owner}: browsers drop "${name}" ${fault}`)
  if (needsSecure && secure === false)
    throw dropped(`with sameSite "${sameSite}" unless it is "secure". Remove secure: false.`)
  if (/^__Host-/i.test(name) && (domain !== undefined || path !== '/'))
    throw dropped('if it has a "domain" or "path". Remove those.')
  const text = `; Path=${path}${domain ? `; Domain=${domain}` : ''}${httpOnly ? '; HttpOnly' : ''}; SameSite=${site}`
  return [text, needsSecure || secure]
}
