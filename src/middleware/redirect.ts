import { asPort, check, is } from '../options.ts'
import type { Handler, Middleware } from '../types.ts'
import { builtin, builtinHandler } from './builtin.ts'
import type { RedirectOptions, RedirectToHttpsOptions } from './generated.ts'

/**
 * A handler that redirects to a template, by default as `found`. A relative target stays on this
 * host. For a URL that is computed during a request, use `redirectTo`.
 * @example app.mount('/old', redirect('/new{path_info}{query}', { type: 'permanent' }))
 */
export function redirect(to: string, options: RedirectOptions = {}): Handler<unknown> {
  return builtinHandler('redirect', { to, options }, { hasTemplate: true })
}

/**
 * Sends plain HTTP to the same URL on HTTPS, by default as `moved_permanently` and to port 443.
 * @example app.use(redirectToHttps())
 */
export function redirectToHttps(options: RedirectToHttpsOptions = {}): Middleware {
  check('redirectToHttps: the options', options, is.object)
  return builtin('redirectToHttps', { ...options, port: asPort(options.port) })
}
