import { builtin } from '../app/layer.ts'
import { logHook, withoutLogger } from '../log/hook.ts'
import type { Level, SinkOptions } from '../log/logger.ts'
import { check, is } from '../options.ts'
import type { Middleware, Pattern } from '../types.ts'

export type LogLevel = Level | Uppercase<Level> | Capitalize<Level>

export interface LogRequestsOptions extends SinkOptions {
  /** A line as the request comes in. By default at `info`, as `[{request_id}] {method} {path_and_query}`. */
  before?: { level?: LogLevel; format?: string }
  /** A line after the reply's last byte. The default adds `{status} {response_time}`, and is written if neither is given. */
  after?: { level?: LogLevel; format?: string }
  /**
   * Lines under this level are left out.
   * @default 'info'
   */
  level?: LogLevel
  /** Prefixes that are not logged. */
  skipPaths?: readonly Pattern[]
}

/**
 * Writes a line from a template before each request, after it, or both.
 * @example app.use(logRequests({ after: { format: '{method} {path} {status} in {response_time}' } }))
 */
export function logRequests(options: LogRequestsOptions = {}): Middleware {
  check('logRequests: the options', options, is.object)
  return builtin('logRequests', withoutLogger(options), logHook('logRequests', options.logger), { hasTemplate: true })
}
