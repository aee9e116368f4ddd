import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { RequestIdOptions } from './generated.ts'

/**
 * Adopts a sane id from the request's `header` (`X-Request-Id`) as `req.id`, and sends the
 * request's id back in it.
 * @example app.use(requestId())
 */
export function requestId(options: RequestIdOptions = {}): Middleware {
  return builtin('requestId', options)
}
