// A user who is named by a header, and kept in the async context or the session.

import { AsyncLocalStorage } from 'node:async_hooks'

export const storage = new AsyncLocalStorage()
export const asUser = (req, next) => storage.run(req.header('x-user'), next)
export const from = (user, headers) => ({ headers: { 'x-user': user, ...headers } })

export function remember(req, next) {
  req.session.user ??= req.header('x-user')
  return next()
}
