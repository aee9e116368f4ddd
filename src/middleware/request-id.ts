import { builtin } from '../app/layer.ts'
import type { Middleware } from '../types.ts'

/**
 * Adopts a sane id from the request's `header` (`X-Request-Id`) as `req.id`, and sends the request's id back in it.
 * @example app.use(requestId())
 */
export function requestId(options: { header?: string } = {}): Middleware {
  return builtin('requestId', options)
}
