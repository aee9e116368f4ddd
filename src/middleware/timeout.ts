import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'

/**
 * Answers 503, and aborts `req.signal`, if the layers further in have given no reply after `ms`. A
 * streamed body may go on.
 * @example app.use(timeout(5000))
 */
export function timeout(ms: number): Middleware {
  return builtin('timeout', ms, undefined, { refusal: { statuses: [503] } })
}
