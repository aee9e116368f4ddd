import { andThen } from '../awaitable.ts'
import type { Hook } from '../dispatch/hook.ts'
import { codedError } from '../errors.ts'
import { isObject } from '../options.ts'
import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { BasicAuthOptions } from './generated.ts'

/**
 * Answers 401 unless the request has a good name and password, and sets `req.state.user` to the
 * name.
 * @example app.use(basicAuth({ users: { ada: process.env.ADA_HASH } }))
 */
export function basicAuth(options: BasicAuthOptions): Middleware {
  const { users = {}, verify, skipPaths } = Object(options) as BasicAuthOptions
  // Not with `check`, which would show what may be a password.
  if (
    !isObject(options as unknown) ||
    !isObject(users) ||
    Object.values(users).some((hash) => typeof hash !== 'string')
  )
    throw codedError(
      'RACKLINE_BAD_OPTION',
      'basicAuth takes { users: { name: hash } }, with each hash a string.',
    )
  const hook: Hook = {
    verifyPassword: (req, { name, password }) => andThen(verify!(name, password, req), Boolean),
  }
  const refusal = { statuses: [401, 503], skipPaths }
  return builtin('basicAuth', options, hook, {
    refusal: { ...refusal, scheme: ['basicAuth', { type: 'http', scheme: 'basic' }] },
  })
}
