// A redirect to a URL that is literal text.

import { check, checkOptions, is, type Rule } from '../options.ts'
import type { Reply, ReplyHeadersInit } from '../types.ts'
import { asRecord, lowerCased } from './headers.ts'

export interface RedirectToOptions {
  /** @default 302 */
  status?: number
  headers?: ReplyHeadersInit
}

const isUrl: Rule = [
  'a URL or a path that is not empty',
  (value) =>
    (typeof value === 'string' && value !== '') ||
    typeof (value as URL | undefined)?.href === 'string',
]

const isRedirect: Rule = [
  'a status from 300 to 399, other than 304',
  (value) =>
    Number.isInteger(value) &&
    (value as number) >= 300 &&
    (value as number) <= 399 &&
    value !== 304,
]

/**
 * What a header can't hold or a browser would misread, such as a tab or a backslash, and a `%` that
 * starts no escape.
 */
const UNSAFE = /[^!#-;=?-[\]-~]+|%(?![\da-f]{2})/gi

/**
 * A reply that redirects to `url`, which is never read as a template. Characters that a URL can't
 * hold are percent-encoded, and its escapes stay. It may lead to another host, so check a URL that
 * comes from the request.
 * @example redirectTo(`/search?q=${encodeURIComponent(text)}`, { status: 303 })
 */
export function redirectTo(url: string | URL, options: RedirectToOptions = {}): Reply {
  check('redirectTo: the URL', url, isUrl)
  checkOptions('redirectTo', options, { status: isRedirect, headers: is.object })
  // Through bytes, since half of a surrogate pair would make encodeURIComponent throw.
  const location = String(url).replace(UNSAFE, (text) =>
    encodeURIComponent(Buffer.from(text).toString()),
  )
  return [options.status ?? 302, { ...lowerCased(asRecord(options.headers ?? {})), location }, null]
}
