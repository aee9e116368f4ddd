import { check, is, type Rule } from '../options.ts'
import { readPem } from '../pem.ts'
import type { Handler } from '../types.ts'
import { builtinHandler } from './builtin.ts'
import type { ProxySettings } from './generated.ts'

export interface ProxyOptions extends Omit<ProxySettings, 'upstreams'> {}

const isUrl: Rule = [
  'a URL',
  (value) => typeof value === 'string' || typeof Object(value).href === 'string',
]

/**
 * A handler that passes requests on to other servers. An upstream is an `http:`, `https:` or
 * `unix:` URL, and gets its own path, then the request's `pathInfo` and query.
 * @example app.mount('/api', proxy(['http://10.0.0.5:3000', 'http://10.0.0.6:3000']))
 */
export function proxy(
  upstreams: string | URL | readonly (string | URL)[],
  options: ProxyOptions = {},
): Handler<unknown> {
  check('proxy: the options', options, is.object)
  const urls = [upstreams]
    .flat()
    .map((url) => (check('proxy: an upstream', url, isUrl), String(url)))
  const ca = readPem('proxy: "ca"', 'certificate', options.ca)
  return builtinHandler(
    'proxy',
    { ...options, ca, upstreams: urls },
    { label: `proxy(${urls.join(', ')})` },
  )
}
