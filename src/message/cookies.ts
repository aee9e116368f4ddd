// Reads the Cookie header. Its length is bounded by `limits.head`.
//
// The package cookie keeps only the first cookie of a name, and a session must be able to try the
// others.

import { isUtf8 } from 'node:buffer'

import { decode } from './decode.ts'
import { trimField } from './headers.ts'
import { defineOwn } from '../records.ts'

/** Each cookie is decoded by itself, so that none can change how another reads. */
export function eachCookie(header: string, visit: (name: string, value: string) => void): void {
  for (const pair of header.split(';')) {
    const equals = pair.indexOf('=')
    const name = trimField(pair.slice(0, Math.max(equals, 0)))
    const value = trimField(pair.slice(equals + 1))
    if (name !== '')
      visit(asUtf8(name), decode(asUtf8(/^".*"$/.test(value) ? value.slice(1, -1) : value)))
  }
}

export function parseCookies(header: string): Record<string, string> {
  const cookies: Record<string, string> = {}
  // Browsers send the cookie with the longest path first.
  eachCookie(
    header,
    (name, value) => Object.hasOwn(cookies, name) || defineOwn(cookies, name, value),
  )
  return cookies
}

/** Browsers send what a script put in `document.cookie` as raw UTF-8. */
function asUtf8(latin1: string): string {
  if (!/[\x80-\xff]/.test(latin1)) return latin1
  const bytes = Buffer.from(latin1, 'latin1')
  return isUtf8(bytes) ? bytes.toString() : latin1
}
