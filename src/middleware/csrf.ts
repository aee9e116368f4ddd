import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { CsrfOptions } from './generated.ts'

/**
 * Answers 403 for an unsafe request or a WebSocket from another origin, by `Sec-Fetch-Site` and
 * else `Origin`. Forms need no token.
 * @example app.use(csrf())
 */
export function csrf(options: CsrfOptions = {}): Middleware {
  return builtin('csrf', options, undefined, {
    refusal: { statuses: [403], skipPaths: options?.skipPaths },
  })
}
