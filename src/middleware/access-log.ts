import { logHook, type Tokens, withoutLogger } from '../log/hook.ts'
import { check, is } from '../options.ts'
import type { Middleware, RacklineRequest } from '../types.ts'
import { builtin } from './builtin.ts'
import type { AccessLogOptions as Options } from './generated.ts'

/** Where a log goes. With neither, it goes to stdout. */
export interface SinkOptions extends Pick<Options, 'path' | 'logger'> {}

export interface AccessLogOptions<R = RacklineRequest> extends Omit<Options, 'tokens'> {
  /** `$e{name}` is the result of `tokens[name](req)`, after the reply. */
  tokens?: Tokens<R>
}

/** @internal */
export function tokenNames(owner: string, tokens: Tokens<never> = {}): string[] {
  check(`${owner}: "tokens"`, tokens, is.object)
  for (const [name, token] of Object.entries(tokens))
    check(`${owner}: "tokens.${name}"`, token, is.function)
  return Object.keys(tokens)
}

/**
 * Writes one line for each request, after its reply's last byte.
 * @example app.use(accessLog({ format: 'combined', path: 'access.log' }))
 */
export function accessLog(options: AccessLogOptions = {}): Middleware {
  check('accessLog: the options', options, is.object)
  tokenNames('accessLog', options.tokens)
  const hook = logHook('accessLog', options.logger, options.tokens)
  return builtin('accessLog', { ...withoutLogger(options), tokens: { ...options.tokens } }, hook)
}
