import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { IpFilterOptions } from './generated.ts'

/**
 * Answers 403 where `req.ip` is in `deny`, or there is an `allow` and it isn't in that. Both list
 * addresses and CIDRs.
 * @example app.location('/admin', (admin) => admin.use(ipFilter({ allow: ['10.0.0.0/8'] })))
 */
export function ipFilter(options: IpFilterOptions): Middleware {
  return builtin('ipFilter', options, undefined, { refusal: { statuses: [403] } })
}
