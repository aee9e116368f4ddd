import { builtin } from '../app/layer.ts'
import { logHook, withoutLogger } from '../log/hook.ts'
import type { Logger } from '../log/logger.ts'
import { check, is } from '../options.ts'
import type { Middleware } from '../types.ts'

export interface TimingOptions {
  /** From so many milliseconds on, a request is warned of. By default 1000 with a `logger`, and never without. */
  slowMs?: number
  /** Gets the warnings, in place of stderr. */
  logger?: Logger
  /**
   * Adds `X-Memory-Delta`: by how many bytes the JS heap grew meanwhile, which counts other requests too.
   * @default false
   */
  memory?: boolean
}

/**
 * Adds `X-Runtime`, in seconds, and `Server-Timing`.
 * @example app.use(timing({ slowMs: 500 }))
 */
export function timing(options: TimingOptions = {}): Middleware {
  check('timing: the options', options, is.object)
  const log = logHook('timing', options.logger)
  return builtin('timing', withoutLogger(options), (req, question) =>
    question === 'memory' ? String(process.memoryUsage().heapUsed) : log(req, question),
  )
}
