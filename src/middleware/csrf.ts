import { builtin } from '../app/layer.ts'
import type { Middleware, Pattern } from '../types.ts'

export interface CsrfOptions {
  /** Other origins that may send unsafe requests, such as `https://admin.example.com`. */
  trustedOrigins?: readonly string[]
  /** Prefixes that are not checked. */
  skipPaths?: readonly Pattern[]
}

/**
 * Answers 403 for an unsafe request or a WebSocket from another origin, by `Sec-Fetch-Site` and else `Origin`. Forms need
 * no token.
 * @example app.use(csrf())
 */
export function csrf(options: CsrfOptions = {}): Middleware {
  return builtin('csrf', options)
}
