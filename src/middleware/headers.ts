import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { HeaderChanges } from './generated.ts'

/**
 * Changes the request's headers for the layers further in.
 * @example app.use(requestHeaders({ set: { 'x-client': '{addr}' }, remove: ['x-admin'] }))
 */
export function requestHeaders(changes: HeaderChanges): Middleware {
  return builtin('requestHeaders', changes, undefined, { hasTemplate: true })
}

/**
 * Changes the reply's headers.
 * @example app.use(responseHeaders({ set: { 'x-took': '{response_time}' }, remove: ['x-powered-by'] }))
 */
export function responseHeaders(changes: HeaderChanges): Middleware {
  return builtin('responseHeaders', changes, undefined, { hasTemplate: true })
}
