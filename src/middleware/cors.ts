import { andThen } from '../awaitable.ts'
import { check, is } from '../options.ts'
import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { CorsOptions } from './generated.ts'

/**
 * Answers preflights, and lets pages on other origins read the replies, errors too. Put it above
 * the guards.
 * @example app.use(cors({ origins: ['https://app.example.com'], credentials: true }))
 */
export function cors(options: CorsOptions = {}): Middleware {
  check('cors: the options', options, is.object)
  const { origins } = options
  if (typeof origins !== 'function') return builtin('cors', options)
  return builtin('cors', options, {
    allowsOrigin: (req) => andThen(origins(req.header('origin')!, req), Boolean),
  })
}
