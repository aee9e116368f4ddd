// Serves a compiled app on a socket.

import { lookup } from 'node:dns/promises'
import { isIP, isIPv6 } from 'node:net'

import type { NativeListener } from '#native'
import { dispatcher } from '../bridge/events.ts'
import { check, checkOptions, encodeOptions, is, isObject } from '../options.ts'
import type { Compiled } from './compiled.ts'

export interface ListenOptions {
  /**
   * 0 takes any free port.
   * @default 3000
   */
  port?: number
  /**
   * An address or a name. `0.0.0.0` is every IPv4 address, and `::` every address.
   * @default '127.0.0.1'
   */
  host?: string
  /** A Unix socket, in place of `port` and `host`. */
  path?: string
  /** PEM, as text or bytes. `cert` may hold a chain. */
  tls?: { cert: string | Uint8Array; key: string | Uint8Array }
  /**
   * Lets other processes listen on the same port.
   * @default false
   */
  reusePort?: boolean
  /**
   * The peers whose `X-Forwarded-*` headers count: addresses, CIDRs and `'unix'`.
   * @default []
   */
  trustProxy?: readonly string[]
  limits?: {
    /** Bytes of a request's head; past it, 431. @default 65536 */
    head?: number
    /** Header fields; past it, 431. @default 200 */
    headers?: number
    /** Bytes of the URL; past it, 414. @default 16384 */
    url?: number
    /** Bytes of a buffered body, after inflating; past it, 413. @default 10485760 */
    body?: number
  }
  /** In milliseconds. None of them cuts a running handler, or a quiet event stream. */
  timeouts?: {
    /** For a whole head to arrive. @default 30000 */
    head?: number
    /** For a peer that stops sending a body, or reading one. @default 60000 */
    stall?: number
    /** Between requests. @default 75000 */
    idle?: number
  }
}

/** A server that is listening. */
export interface Server extends AsyncDisposable {
  /** 0 on a Unix socket. */
  readonly port: number
  /** Where this machine reaches it, with no final slash. */
  readonly url: string
  /** Stops accepting, gives running requests `timeout` milliseconds (10,000) to end, and flushes the logs. */
  close(options?: { timeout?: number }): Promise<void>
}

const CLOSE_TIMEOUT_MS = 10_000

/** Checks the names of hosts and turns PEM into text; Rust checks the rest. */
async function resolve(options: ListenOptions): Promise<ListenOptions> {
  check('listen: the argument', options, ['an object, such as { port: 3000 }', isObject])
  const resolved = { ...options }
  if (typeof options.host === 'string') {
    const host = options.host.replace(/^\[(.*)\]$/, '$1')
    // `localhost` may resolve to ::1 first, where few clients look.
    resolved.host = isIP(host) ? host : (await lookup(host, { verbatim: false })).address
  }
  if (isObject(options.tls)) {
    const asText = ([name, pem]: [string, unknown]): unknown[] => [
      name,
      pem instanceof Uint8Array ? Buffer.from(pem).toString() : pem,
    ]
    resolved.tls = Object.fromEntries(Object.entries(options.tls).map(asText)) as ListenOptions['tls']
  }
  return resolved
}

function urlOf({ host = '127.0.0.1', path, tls }: ListenOptions, port: number): string {
  const scheme = tls ? 'https' : 'http'
  if (path !== undefined) return `${scheme}+unix://${encodeURIComponent(path)}`
  const reachable = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host
  return `${scheme}://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`
}

/** The options as Rust reads them. */
export async function encodeListen(options: ListenOptions): Promise<string> {
  return encodeOptions(await resolve(options))
}

/** `retire` is `close` with a time of grace for idle connections. `descriptor` is a socket that is bound already. */
export async function listen(
  compiled: Compiled,
  options: ListenOptions,
  descriptor?: number,
): Promise<{ server: Server; retire(graceMs: number): Promise<void> }> {
  const resolved = await resolve(options)
  const dispatch = dispatcher({ ...compiled, address: resolved.host })
  let listener: NativeListener | undefined = compiled.handle.listen(dispatch, encodeOptions(resolved), descriptor)
  const { port } = listener
  for (const scope of compiled.scopes) scope.servers++
  async function retire(graceMs: number, timeout = CLOSE_TIMEOUT_MS): Promise<void> {
    await new Promise<void>((done) => (listener ? listener.close(Math.min(timeout, 2 ** 31), graceMs, done) : done()))
    if (listener) for (const scope of compiled.scopes) scope.servers--
    // It holds the handlers, which may hold this server, and V8 can't see a cycle that runs through Rust.
    listener = undefined
  }
  const close: Server['close'] = async (closing = {}) => {
    checkOptions('close', closing, { timeout: is.count })
    await retire(0, closing.timeout)
  }
  return {
    server: { port, url: urlOf(options, port), close, [Symbol.asyncDispose]: () => close() },
    retire,
  }
}
