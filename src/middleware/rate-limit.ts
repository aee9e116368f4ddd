import { andThen } from '../awaitable.ts'
import { logText } from '../log/text.ts'
import { check, is } from '../options.ts'
import type { Middleware, RacklineRequest } from '../types.ts'
import { builtin } from './builtin.ts'
import type { RateLimitOptions } from './generated.ts'

/**
 * Answers 429 with `Retry-After` past the limit, and adds `RateLimit-Limit`, `-Remaining` and
 * `-Reset` to every reply.
 * @example app.use(rateLimit({ requests: 100, seconds: 60 }))
 */
export function rateLimit(options: RateLimitOptions): Middleware {
  check('rateLimit: the options', options, is.object)
  const { key, store } = options
  const hook =
    typeof key === 'function'
      ? { rateKey: (req: RacklineRequest) => andThen(key(req), logText) }
      : undefined
  return builtin('rateLimit', options, hook, {
    isUnshared: store === undefined,
    hasTemplate: typeof key === 'string',
    refusal: { statuses: [429] },
  })
}
