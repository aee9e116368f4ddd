import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { CompressOptions } from './generated.ts'

/**
 * Compresses replies by `Accept-Encoding`. Streams stay live.
 * @example app.use(compress())
 */
export function compress(options: CompressOptions = {}): Middleware {
  return builtin('compress', options)
}
