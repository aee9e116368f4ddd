import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'

/**
 * Gives what is written after it another path and query. Logs keep the request as it was sent.
 * @example app.location('/v1', (v1) => v1.use(rewrite('/v2{path_info}{query}')))
 */
export function rewrite(to: string): Middleware {
  return builtin('rewrite', to, undefined, { hasTemplate: true })
}
