import type { RequestListener, Server } from 'node:http'

import { check, is } from '../options.ts'
import { checkServerOptions, type ServerOptions } from './server-options.ts'

/**
 * A replacement for node:http's `createServer`, which gives an `http.Server`.
 * @example createServer({ app: rackline().use(accessLog()) }, expressApp).listen(3000)
 */
export function createServer(listener?: RequestListener): Server
export function createServer(options: ServerOptions | undefined, listener?: RequestListener): Server
export function createServer(first?: ServerOptions | RequestListener, second?: RequestListener): Server {
  const [options, listener] = typeof first === 'function' ? [{}, first] : [first ?? {}, second ?? undefined]
  checkServerOptions(options)
  if (listener !== undefined) check('createServer: the listener', listener, is.function)
  // Loaded here, and at once, since node:http takes milliseconds that other apps need not spend.
  const { RacklineServer } = require('./server.ts') as typeof import('./server.ts')
  return new RacklineServer(options, listener)
}
