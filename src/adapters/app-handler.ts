// An app where only a function will do: in a route, or on another thread. It gets a request of its
// own, with no socket.

import { App, rackline } from '../app/app.ts'
import { compile } from '../app/compiled.ts'
import { traitsOf, withTraits } from '../app/layer.ts'
import { asSent, sendLocally } from '../app/local-request.ts'
import { Field } from '../bridge/generated.ts'
import { readReplyFields } from '../message/field-lines.ts'
import { asRelayed } from '../message/relay.ts'
import { IncomingBody } from '../stream/incoming.ts'
import { escapeBytes } from '../message/decode.ts'
import { RequestView } from '../request/request.ts'
import type { Handler, ReplyHeaders } from '../types.ts'
import { search } from '../request/mounted.ts'

/** Rejects with the app's set-up errors. */
export async function asHandler(target: Handler | App): Promise<Handler> {
  if (!(target instanceof App) && !traitsOf(target).builtin) return target
  /** By the number of segments that the mount has taken. */
  const mounted: App[] = []
  const handler: Handler = async (req) => {
    const depth = req.path
      .slice(0, req.path.length - req.pathInfo.length)
      .split('/')
      .filter(Boolean).length
    mounted[depth] ??= rackline().mount(
      new RegExp(`^(?:/[^/]+){${depth}}`),
      target as Handler<unknown> | App,
    )
    const outer = RequestView.call(req)
    const { exchange, head } = outer
    const [status, fields, body, dependencies] = await sendLocally(
      { ...(await compile(mounted[depth])), outer },
      {
        method: req.method,
        // The host goes in its header, which takes more than a URL does.
        url: `${req.protocol}://localhost:${req.port}${asSent(escapeBytes(req.path + search(req)))}`,
        headers: { ...req.headers, host: head.field(Field.authority) } as ReplyHeaders,
        body: exchange.hasBody ? req.body : undefined,
        ip: req.ip,
        dependencies: outer.inheritedDependencies(),
        memoryId: head.memoryId,
        signal: req.signal,
      },
    )
    outer.dependOn(dependencies)
    // An `X-Sendfile` that is still there is one that the app would not act on, such as a proxied
    // one.
    return [
      status,
      asRelayed(readReplyFields(fields)),
      typeof body === 'number' ? new IncomingBody(body) : body,
    ]
  }
  if (!(target instanceof App)) return withTraits(handler, traitsOf(target))
  // The app has applied `X-Sendfile` by its own settings.
  return withTraits(handler, {
    label: 'an app',
    sendfile: false,
    isGuarded: (await compile(target)).handle.isGuarded,
  })
}
