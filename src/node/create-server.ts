import type { RequestListener, Server } from 'node:http'

import type { Server as Listening } from '../app/listen.ts'
import { check, is } from '../options.ts'
import { checkServerOptions, type ServerOptions } from './server-options.ts'

/** An `http.Server` whose certificates can be replaced. */
export interface NodeServer extends Server, Pick<Listening, 'setTls'> {}

/**
 * A replacement for node:http's `createServer`, which gives an `http.Server`.
 * @example createServer({ app: rackline().use(accessLog()) }, expressApp).listen(3000)
 */
export function createServer(listener?: RequestListener): NodeServer
export function createServer(
  options: ServerOptions | undefined,
  listener?: RequestListener,
): NodeServer
export function createServer(
  first?: ServerOptions | RequestListener,
  second?: RequestListener,
): NodeServer {
  const [options, listener] =
    typeof first === 'function' ? [{}, first] : [first ?? {}, second ?? undefined]
  checkServerOptions(options)
  if (listener !== undefined) check('createServer: the listener', listener, is.function)
  // Loaded here, and at once, since node:http takes milliseconds that other apps need not spend.
  const { RacklineServer } = require('./server.ts') as typeof import('./server.ts')
  return new RacklineServer(options, listener)
}
