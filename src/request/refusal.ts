// A refusal by a built-in layer that runs in JS.

import { statusReply } from '../message/failure.ts'
import type { RacklineRequest, Reply } from '../types.ts'
import { RequestView } from './request.ts'

/**
 * A 503, noted as those of Rust's layers are, so that `errorHandler` can tell it from the app's
 * own.
 */
export function unavailable(req: RacklineRequest): Reply {
  const [status, headers, body] = statusReply(503, { 'retry-after': '1' })
  RequestView.exchange(req).refusal = [status, { ...headers }, body]
  return [status, headers, body]
}
