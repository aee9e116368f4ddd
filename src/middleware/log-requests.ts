import { logHook, withoutLogger } from '../log/hook.ts'
import { check, is } from '../options.ts'
import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { LogRequestsOptions } from './generated.ts'

/**
 * Writes a line from a template before each request, after it, or both.
 * @example app.use(logRequests({ after: { format: '{method} {path} {status} in {response_time}' } }))
 */
export function logRequests(options: LogRequestsOptions = {}): Middleware {
  check('logRequests: the options', options, is.object)
  return builtin('logRequests', withoutLogger(options), logHook('logRequests', options.logger), {
    hasTemplate: true,
  })
}
