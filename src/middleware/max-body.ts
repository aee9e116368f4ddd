import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'

/**
 * Answers 413 for a body of more than `bytes`, streamed ones too. It replaces `limits.body`,
 * upwards or down.
 * @example app.post('/videos', maxBody(2 ** 30), upload)
 */
export function maxBody(bytes: number): Middleware {
  return builtin('maxBody', bytes, undefined, { refusal: { statuses: [413] } })
}
