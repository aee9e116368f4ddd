import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'

/**
 * Gives a `content-type` to the replies that have none.
 * @example app.use(contentType('text/html; charset=utf-8'))
 */
export function contentType(type: string): Middleware {
  return builtin('contentType', type)
}
