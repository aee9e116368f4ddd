import { builtin } from '../app/layer.ts'
import { andThen } from '../awaitable.ts'
import { check, is } from '../options.ts'
import type { Middleware, RacklineRequest } from '../types.ts'

export interface CorsOptions {
  /**
   * Origins such as `https://example.com` or `https://*.example.com`, or a function that says whether one is allowed.
   * @default '*'
   */
  origins?: string | readonly string[] | ((origin: string, req: RacklineRequest) => unknown)
  /** @default ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'] */
  methods?: readonly string[]
  /** The request headers that are allowed. By default, whichever a preflight asks for. */
  headers?: readonly string[]
  /** The reply headers that a page may read. */
  expose?: readonly string[]
  /**
   * Whether cookies may be sent. It can't go with `*`.
   * @default false
   */
  credentials?: boolean
  /** For how many seconds a browser may keep a preflight's answer. */
  maxAge?: number
}

/**
 * Answers preflights, and lets pages on other origins read the replies, errors too. Put it above the guards.
 * @example app.use(cors({ origins: ['https://app.example.com'], credentials: true }))
 */
export function cors(options: CorsOptions = {}): Middleware {
  check('cors: the options', options, is.object)
  const { origins } = options
  if (typeof origins !== 'function') return builtin('cors', options)
  return builtin('cors', options, (req) =>
    andThen(origins(req.header('origin')!, req), (isAllowed) => (isAllowed ? 'yes' : '')),
  )
}
