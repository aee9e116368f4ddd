import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Duplex } from 'node:stream'

import { check, checkOptions, is } from '../options.ts'
import type { Handler } from '../types.ts'
import { lazyHandler } from './lazy.ts'

export interface FromNodeOptions {
  /** Takes the requests that ask for another protocol, like the `upgrade` event of node:http. */
  upgrade?: (req: IncomingMessage, socket: Duplex, head: Buffer) => unknown
}

/**
 * A node:http listener as a handler: an Express or Connect app, `koa.callback()`, or
 * `fastify.routing`. It sees `req.url` relative to the mount, the whole of it as `req.originalUrl`,
 * and Rackline's request as `req.rackline`.
 * @example app.mount('/shop', fromNode(expressApp))
 */
export function fromNode(
  listener: (req: IncomingMessage, res: ServerResponse) => unknown,
  options: FromNodeOptions = {},
): Handler<unknown> {
  const expected =
    'a function of (req, res), such as an Express app, koa.callback() or fastify.routing'
  check('fromNode: the listener', listener, [expected, is.function[1]])
  checkOptions('fromNode', options, { upgrade: is.function })
  const { upgrade } = options
  return lazyHandler({ label: 'fromNode()', keepsWire: true }, async () => ({
    handler: (await import('../node/listener.ts')).listenerHandler(listener, upgrade),
  }))
}
