import { withTraits } from '../app/layer.ts'
import { check, is } from '../options.ts'
import type { Awaitable, Handler } from '../types.ts'
import { lazyHandler } from './lazy.ts'

/**
 * A Fetch handler, such as a Hono app's `fetch`. Its URL is relative to the mount. `X-Sendfile` is
 * off unless the mount turns it on, since such handlers often relay other servers.
 * @example app.mount('/api', fromFetch(hono.fetch))
 */
export function fromFetch(fetch: (request: Request) => Awaitable<Response>): Handler<unknown> {
  check('fromFetch: the handler', fetch, [
    "a function of a Request, such as a Hono app's fetch",
    is.function[1],
  ])
  const traits = { label: 'fromFetch()', sendfile: false }
  return lazyHandler(traits, async () => {
    const { fetchRequest } = await import('./fetch-request.ts')
    return { handler: withTraits<Handler>((req) => fetch(fetchRequest(req)), traits) }
  })
}
