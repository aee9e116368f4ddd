// Adds a `Set-Cookie` to a reply.

import { types } from 'node:util'

import { codedError } from '../errors.ts'
import { check, checkOptions, is, type Rule } from '../options.ts'
import type { Reply, ReplyInit } from '../types.ts'
import {
  ATTRIBUTE_RULES,
  COOKIE_BYTES,
  type CookieAttributes,
  isCookieName,
  writeAttributes,
} from './cookie-attributes.ts'
import { isResponse } from './fetch.ts'
import { asRecord, isFetchHeaders, lowerCased } from './headers.ts'

export interface CookieOptions extends CookieAttributes {
  /** In seconds. With neither this nor `expires`, the cookie lasts until the browser closes. */
  maxAge?: number
  expires?: Date
  /** Keeps a cookie of its own for each site that embeds this one. It implies `secure`. */
  partitioned?: boolean
}

const RULES: Record<keyof CookieOptions, Rule> = {
  ...ATTRIBUTE_RULES,
  maxAge: ['a number of seconds', Number.isFinite],
  expires: ['a valid Date', (value) => types.isDate(value) && !Number.isNaN(value.getTime())],
  partitioned: is.boolean,
}

type Given = ReplyInit | Response
type Result<R> = R extends Response ? Response : R extends Reply ? Reply : ReplyInit

/**
 * Browsers ignore a date outside these years (RFC 6265, section 5.1.1), and keep the cookie until
 * they close.
 */
const [EARLIEST, LATEST] = [Date.UTC(1601, 0), Date.UTC(10_000, 0) - 1]

const cookieDate = (date: Date): string =>
  new Date(Math.min(Math.max(date.getTime(), EARLIEST), LATEST)).toUTCString()

function line(owner: string, name: string, value: string, options: CookieOptions): string {
  check(`${owner}: the name`, name, isCookieName)
  check(`${owner}: the value`, value, is.string)
  checkOptions(owner, options, RULES)
  const pair = `${name}=${encodeURIComponent(value.toWellFormed())}`
  if (pair.length > COOKIE_BYTES) {
    const fault = `the cookie "${name}" has ${pair.length} bytes, and browsers keep ${COOKIE_BYTES}. Put less in it.`
    throw codedError('RACKLINE_BAD_REPLY', fault)
  }
  const { maxAge, expires, partitioned } = options
  const [attributes, secure] = writeAttributes(owner, name, options)
  const extras = [
    maxAge !== undefined &&
      `; Max-Age=${Math.min(Math.max(Math.ceil(maxAge), 0), Number.MAX_SAFE_INTEGER)}`,
    expires && `; Expires=${cookieDate(expires)}`,
    attributes,
    (secure || partitioned) && '; Secure',
    partitioned && '; Partitioned',
  ]
  return pair + extras.filter(Boolean).join('')
}

/** A copy, since the reply may be a constant that other requests get too. */
function withCookie<R extends Given>(owner: string, reply: R, cookie: string): Result<R> {
  if (isResponse(reply)) {
    const copy = new Response(reply.body, reply)
    copy.headers.append('set-cookie', cookie)
    // By these, a reply from `fetch()` is known to be another server's.
    return Object.defineProperties(copy, {
      url: { value: reply.url },
      type: { value: reply.type },
    }) as Result<R>
  }
  check(`${owner}: the first argument`, reply, [
    'a reply, such as text() or json() gives',
    Array.isArray,
  ])
  const [status, given, body] = reply as ReplyInit
  const headers = lowerCased(asRecord(given))
  headers['set-cookie'] = [headers['set-cookie'] ?? [], cookie].flat()
  if (!isFetchHeaders(given)) return [status, headers, body] as unknown as Result<R>
  // By their class, `Headers` are known to name a coding that `fetch()` may have undone.
  const pairs = Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, value]),
  )
  return [status, new Headers(pairs as [string, string][]), body] as unknown as Result<R>
}

/**
 * A copy of the reply with one more `Set-Cookie`. Any text comes back unchanged in `req.cookies`.
 * @example return setCookie(json(user), 'theme', 'dark', { maxAge: 86_400 })
 */
export function setCookie<R extends Given>(
  reply: R,
  name: string,
  value: string,
  options: CookieOptions = {},
): Result<R> {
  return withCookie('setCookie', reply, line('setCookie', name, value, options))
}

/**
 * A copy of the reply that removes a cookie. Give the `path` and `domain` that it was set with.
 * @example return clearCookie(redirectTo('/'), 'theme')
 */
export function clearCookie<R extends Given>(
  reply: R,
  name: string,
  options: CookieOptions = {},
): Result<R> {
  check('clearCookie: the options', options, is.object)
  return withCookie(
    'clearCookie',
    reply,
    line('clearCookie', name, '', { ...options, maxAge: 0, expires: new Date(0) }),
  )
}
