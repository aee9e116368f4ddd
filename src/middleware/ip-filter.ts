import { builtin } from '../app/layer.ts'
import type { Middleware } from '../types.ts'

/**
 * Answers 403 where `req.ip` is in `deny`, or there is an `allow` and it isn't in that. Both list addresses and CIDRs.
 * @example app.location('/admin', (admin) => admin.use(ipFilter({ allow: ['10.0.0.0/8'] })))
 */
export function ipFilter(options: { allow?: readonly string[]; deny?: readonly string[] }): Middleware {
  return builtin('ipFilter', options)
}
