import { builtin } from '../app/layer.ts'
import { andThen } from '../awaitable.ts'
import { logText } from '../log/hook.ts'
import { check, is } from '../options.ts'
import type { Store } from '../store.ts'
import type { Awaitable, Middleware, RacklineRequest } from '../types.ts'

export interface RateLimitOptions {
  /** How many one key may make in a window. */
  requests: number
  /** The length of the window, which starts with a key's first request. */
  seconds: number
  /** A template such as `{X-Api-Key}`, or a function. By default, and where it is empty, the address; IPv6 by its /64. */
  key?: string | ((req: RacklineRequest) => Awaitable<string | number | null | undefined>)
  /** Without one, each process counts by itself. */
  store?: Store
  /** In a store, limits with the same name and numbers count together. By default, the place where it is used. */
  name?: string
}

/**
 * Answers 429 with `Retry-After` past the limit, and adds `RateLimit-Limit`, `-Remaining` and `-Reset` to every reply.
 * @example app.use(rateLimit({ requests: 100, seconds: 60 }))
 */
export function rateLimit(options: RateLimitOptions): Middleware {
  check('rateLimit: the options', options, is.object)
  const { key, store } = options
  const hook = typeof key === 'function' ? (req: RacklineRequest) => andThen(key(req), logText) : undefined
  return builtin('rateLimit', options, hook, { isUnshared: store === undefined, hasTemplate: typeof key === 'string' })
}
