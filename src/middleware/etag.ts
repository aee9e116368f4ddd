import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'

/**
 * Gives buffered 200s a weak ETag, and answers 304 where the client has that version.
 * @example app.use(compress(), etag())
 */
export function etag(): Middleware {
  return builtin('etag', null)
}
