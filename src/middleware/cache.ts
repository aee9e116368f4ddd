import { check, is } from '../options.ts'
import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { CacheOptions } from './generated.ts'

/**
 * Keeps 200s, and answers from them without entering JS. A request with `Cookie` or `Authorization`
 * shares only replies that are marked `public`, and a reply that sets a cookie is never kept.
 * Guards go above it.
 * @example app.get('/prices', cache({ seconds: 10 }), prices)
 */
export function cache(options: CacheOptions): Middleware {
  check('cache: the options', options, is.object)
  return builtin('cache', options, undefined, { isUnshared: options.store === undefined })
}
