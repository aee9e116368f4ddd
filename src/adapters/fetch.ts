import { withTraits } from '../app/layer.ts'
import { check, is } from '../options.ts'
import type { Awaitable, Handler, RacklineRequest } from '../types.ts'
import { fetchRequest } from './fetch-request.ts'

/**
 * A Fetch handler, such as a Hono app's `fetch`. Its URL is relative to the mount. `X-Sendfile` is off unless the mount
 * turns it on, since such handlers often relay other servers.
 * @example app.mount('/api', fromFetch(hono.fetch))
 */
export function fromFetch(fetch: (request: Request) => Awaitable<Response>): Handler<unknown> {
  check('fromFetch: the handler', fetch, ["a function of a Request, such as a Hono app's fetch", is.function[1]])
  const handler = (req: RacklineRequest): Awaitable<Response> => fetch(fetchRequest(req))
  return withTraits(handler as Handler<unknown>, { label: 'fromFetch()', sendfile: false })
}
