import { builtin } from '../app/layer.ts'
import { check, is } from '../options.ts'
import type { Store } from '../store.ts'
import type { Middleware } from '../types.ts'

export interface CacheOptions {
  /** The longest that a reply is kept. Its own `Cache-Control` may shorten that. */
  seconds: number
  /** @default ['GET', 'HEAD'] */
  methods?: readonly ('GET' | 'HEAD')[]
  /**
   * The most that is kept in memory; with a `store`, the largest reply.
   * @default 67108864
   */
  maxBytes?: number
  /** Without one, each process has a cache of its own. */
  store?: Store
}

/**
 * Keeps 200s, and answers from them without entering JS. A request with `Cookie` or `Authorization` shares only replies
 * that are marked `public`, and a reply that sets a cookie is never kept. Guards go above it.
 * @example app.get('/prices', cache({ seconds: 10 }), prices)
 */
export function cache(options: CacheOptions): Middleware {
  check('cache: the options', options, is.object)
  return builtin('cache', options, undefined, { isUnshared: options.store === undefined })
}
