import { logHook, withoutLogger } from '../log/hook.ts'
import { check, is } from '../options.ts'
import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { TimingOptions } from './generated.ts'

/**
 * Adds `X-Runtime`, in seconds, and `Server-Timing`.
 * @example app.use(timing({ slowMs: 500 }))
 */
export function timing(options: TimingOptions = {}): Middleware {
  check('timing: the options', options, is.object)
  return builtin('timing', withoutLogger(options), {
    ...logHook('timing', options.logger),
    heapUsed: () => process.memoryUsage().heapUsed,
  })
}
