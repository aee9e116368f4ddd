import { check, is } from '../options.ts'
import type { Awaitable, Handler } from '../types.ts'
import { lazyHandler } from './lazy.ts'

/**
 * A Fetch handler, such as a Hono app's `fetch`. Its URL is relative to the mount. `X-Sendfile` is off unless the mount
 * turns it on, since such handlers often relay other servers.
 * @example app.mount('/api', fromFetch(hono.fetch))
 */
export function fromFetch(fetch: (request: Request) => Awaitable<Response>): Handler<unknown> {
  check('fromFetch: the handler', fetch, ["a function of a Request, such as a Hono app's fetch", is.function[1]])
  const loading = import('./fetch-request.ts').then(
    ({ fetchRequest }): Handler =>
      (req) =>
        fetch(fetchRequest(req)),
  )
  return lazyHandler(loading, { label: 'fromFetch()', sendfile: false })
}
