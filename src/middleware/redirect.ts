import { builtin, builtinHandler } from '../app/layer.ts'
import type { Handler, Middleware } from '../types.ts'

/** 308, 307, 301 and 302. The first two keep the method and the body. */
export type RedirectType = 'permanent' | 'temporary' | 'moved_permanently' | 'found'

/**
 * A handler that redirects to a template, by default as `found`. A relative target stays on this host.
 * @example app.mount('/old', redirect('/new{path_info}{query}', { type: 'permanent' }))
 */
export function redirect(to: string, options: { type?: RedirectType } = {}): Handler<unknown> {
  return builtinHandler('redirect', [to, options])
}

/**
 * Sends plain HTTP to the same URL on HTTPS, by default as `moved_permanently` and to port 443.
 * @example app.use(redirectToHttps())
 */
export function redirectToHttps(options: { port?: number; type?: RedirectType } = {}): Middleware {
  return builtin('redirectToHttps', options)
}
