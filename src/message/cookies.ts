// Reads the Cookie header. Its length is bounded by `limits.head`.

import { isUtf8 } from 'node:buffer'

import { decode } from './decode.ts'
import { defineOwn } from './headers.ts'

export function parseCookies(header: string): Record<string, string> {
  const cookies: Record<string, string> = {}
  for (const pair of asUtf8(header).split(';')) {
    const equals = pair.indexOf('=')
    const name = pair.slice(0, Math.max(equals, 0)).trim()
    // Browsers send the cookie with the longest path first.
    if (name === '' || Object.hasOwn(cookies, name)) continue
    const value = pair.slice(equals + 1).trim()
    defineOwn(cookies, name, decode(/^".*"$/.test(value) ? value.slice(1, -1) : value))
  }
  return cookies
}

/** Browsers send what a script put in `document.cookie` as raw UTF-8. */
function asUtf8(latin1: string): string {
  if (!/[\x80-\xff]/.test(latin1)) return latin1
  const bytes = Buffer.from(latin1, 'latin1')
  return isUtf8(bytes) ? bytes.toString() : latin1
}
