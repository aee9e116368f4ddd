import { builtin, builtinHandler } from '../app/layer.ts'
import { asPort, check, is } from '../options.ts'
import type { Handler, Middleware } from '../types.ts'

/** 308, 307, 301 and 302. The first two keep the method and the body. */
export type RedirectType = 'permanent' | 'temporary' | 'moved_permanently' | 'found'

/**
 * A handler that redirects to a template, by default as `found`. A relative target stays on this host. For a
 * URL that is computed during a request, use `redirectTo`.
 * @example app.mount('/old', redirect('/new{path_info}{query}', { type: 'permanent' }))
 */
export function redirect(to: string, options: { type?: RedirectType } = {}): Handler<unknown> {
  return builtinHandler('redirect', { to, options }, { hasTemplate: true })
}

/**
 * Sends plain HTTP to the same URL on HTTPS, by default as `moved_permanently` and to port 443.
 * @example app.use(redirectToHttps())
 */
export function redirectToHttps(options: { port?: number | string; type?: RedirectType } = {}): Middleware {
  check('redirectToHttps: the options', options, is.object)
  return builtin('redirectToHttps', { ...options, port: asPort(options.port) })
}
