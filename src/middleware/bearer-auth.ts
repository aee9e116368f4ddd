import type { Refusal } from '../app/layer.ts'
import { andThen } from '../awaitable.ts'
import type { Hook } from '../dispatch/hook.ts'
import { codedError } from '../errors.ts'
import { isObject } from '../options.ts'
import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { BearerAuthOptions } from './generated.ts'

/** What `$remote_user` shows. */
function nameOf(user: unknown): string {
  const name = isObject(user) ? (user.username ?? user.name ?? user.sub ?? user.id) : user
  return typeof name === 'string' || typeof name === 'number' ? String(name) : ''
}

/**
 * Answers 401 unless the request has a good token. A CORS preflight gets an empty 204, and goes no
 * further.
 * @example app.use(bearerAuth({ tokens: [process.env.API_TOKEN], skipPaths: ['/health'] }))
 */
export function bearerAuth(options: BearerAuthOptions): Middleware {
  // Not with `check`, which would show what may be a token.
  if (!isObject(options as unknown))
    throw codedError(
      'RACKLINE_BAD_OPTION',
      'bearerAuth takes an object, such as { tokens: [token] }.',
    )
  const { verify, header = 'authorization', skipPaths } = options
  const scheme: Refusal['scheme'] = /^authorization$/i.test(header)
    ? ['bearerAuth', { type: 'http', scheme: 'bearer' }]
    : ['apiKey', { type: 'apiKey', in: 'header', name: header }]
  const hook: Hook = {
    verifyToken: (req, { token }) =>
      andThen(verify!(token, req), (user) => {
        if (!user) return null
        Object.assign(req.state, { user })
        return nameOf(user)
      }),
  }
  return builtin('bearerAuth', options, hook, { refusal: { statuses: [401], scheme, skipPaths } })
}
