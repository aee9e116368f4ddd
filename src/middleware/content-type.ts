import { builtin } from '../app/layer.ts'
import type { Middleware } from '../types.ts'

/**
 * Gives a `content-type` to the replies that have none.
 * @example app.use(contentType('text/html; charset=utf-8'))
 */
export function contentType(type: string): Middleware {
  return builtin('contentType', type)
}
