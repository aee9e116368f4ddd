import { builtin } from '../app/layer.ts'
import { logHook, type Tokens, withoutLogger } from '../log/hook.ts'
import type { SinkOptions } from '../log/logger.ts'
import { check, is } from '../options.ts'
import type { Middleware, Pattern, RacklineRequest } from '../types.ts'

export interface AccessLogOptions<R = RacklineRequest> extends SinkOptions {
  /**
   * A preset, or text with variables such as `$status`.
   * @default 'common'
   */
  format?: 'common' | 'combined' | 'nginx' | 'rack' | 'json' | (string & {})
  /**
   * How outside text is escaped: as `\xHH`, or for a JSON string.
   * @default 'default'
   */
  escape?: 'default' | 'json'
  /** Prefixes that are not logged. */
  skipPaths?: readonly Pattern[]
  /** `$e{name}` is the result of `tokens[name](req)`, after the reply. */
  tokens?: Tokens<R>
}

/** @internal */
export function tokenNames(owner: string, tokens: Tokens<never> = {}): string[] {
  check(`${owner}: "tokens"`, tokens, is.object)
  for (const [name, token] of Object.entries(tokens)) check(`${owner}: "tokens.${name}"`, token, is.function)
  return Object.keys(tokens)
}

/**
 * Writes one line for each request, after its reply's last byte.
 * @example app.use(accessLog({ format: 'combined', path: 'access.log' }))
 */
export function accessLog(options: AccessLogOptions = {}): Middleware {
  check('accessLog: the options', options, is.object)
  const tokens = tokenNames('accessLog', options.tokens)
  const hook = logHook('accessLog', options.logger, options.tokens)
  return builtin('accessLog', { ...withoutLogger(options), tokens }, hook)
}
