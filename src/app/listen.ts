// Serves a compiled app on a socket.

import type { AddressInfo } from 'node:net'

import type { NativeListener } from '../../native/binding.cjs'
import { dispatcher } from '../dispatch/events.ts'
import { flushLogsAtSignals } from '../log/signals.ts'
import { asPort, check, checkOptions, encodeOptions, is, isObject } from '../options.ts'
import type { Compiled } from './compiled.ts'
import type { ListenOptions } from './generated.ts'
import { encodeNewTls, type Tls, withReadPem } from './tls.ts'

/** A server that is listening. */
export interface Server extends AsyncDisposable {
  /** 0 on a Unix socket. */
  readonly port: number
  /** Where this machine reaches it, with no final slash. */
  readonly url: string
  /**
   * Stops accepting, gives running requests `timeout` milliseconds (10,000) to end, and flushes the
   * logs.
   */
  close(options?: { timeout?: number }): Promise<void>
  /** Replaces the certificates for new connections. A bad one throws, and the old ones stay. */
  setTls(tls: Tls): void
}

const CLOSE_TIMEOUT_MS = 10_000

type Resolved = ListenOptions & { port?: number; mode?: number }

/** On Windows a connection has no descriptor that Rust could take. */
async function isClusterWorker(): Promise<boolean> {
  return (
    process.send !== undefined &&
    process.platform !== 'win32' &&
    (await import('node:cluster')).default.isWorker
  )
}

async function addressOf(host: string): Promise<string> {
  // Containers nearly always name one of these, which then need none of Node's network code loaded.
  if (['0.0.0.0', '127.0.0.1', '::'].includes(host) || (await import('node:net')).isIP(host))
    return host
  // `localhost` may resolve to ::1 first, where few clients look.
  return (await (await import('node:dns/promises')).lookup(host, { verbatim: false })).address
}

/**
 * Looks up the names of hosts, and reads what may be written in several ways; Rust checks the rest.
 */
async function resolve(options: ListenOptions): Promise<Resolved> {
  check('listen: the argument', options, ['an object, such as { port: 3000 }', isObject])
  const { mode, tls } = options
  const resolved = { ...options, port: asPort(options.port) } as Resolved
  if (typeof mode === 'string' && /^(0o)?[0-7]+$/.test(mode))
    resolved.mode = parseInt(mode.replace('0o', ''), 8)
  if (typeof options.host === 'string') {
    const host = options.host.trim().replace(/^\[(.*)\]$/, '$1')
    // An empty one comes from an unset variable.
    resolved.host = host ? await addressOf(host) : undefined
  }
  resolved.tls = withReadPem('listen', tls)
  return resolved
}

function urlOf({ host: written, path, tls }: ListenOptions, port: number): string {
  const host = written?.trim() || '127.0.0.1'
  const scheme = tls ? 'https' : 'http'
  if (path !== undefined) return `${scheme}+unix://${encodeURIComponent(path)}`
  const reachable = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host
  return `${scheme}://${/^[^[]*:/.test(reachable) ? `[${reachable}]` : reachable}:${port}`
}

/** The options as Rust reads them. */
export async function encodeListen(options: ListenOptions): Promise<string> {
  return encodeOptions(await resolve(options))
}

/**
 * `retire` is `close` with a time of grace for idle connections. `descriptor` is a socket that is
 * bound already.
 */
export async function listen(
  compiled: Compiled,
  options: ListenOptions,
  descriptor?: number,
): Promise<{ server: Server; retire(graceMs: number, timeout: number): Promise<void> }> {
  const resolved = await resolve(options)
  const dispatch = dispatcher({ ...compiled, address: resolved.host })
  const [{ handle }, encoded] = [compiled, encodeOptions(resolved)]
  let listener: NativeListener | undefined
  let stopAccepting: (() => void) | undefined
  if (descriptor === undefined && !options.reusePort && (await isClusterWorker())) {
    handle.check(encoded)
    const { listenInCluster } = await import('./cluster.ts')
    const shared = await listenInCluster(resolved, (connection) => listener?.adopt(connection, 0))
    listener = handle.listenWithoutSocket(
      dispatch,
      encoded,
      (shared.address() as AddressInfo).port ?? 0,
    )
    stopAccepting = () => void (shared.listening && shared.close())
    // The primary closes it to have this worker stop.
    shared.once('close', () => void (isClosing || retire(0)))
  } else {
    listener = handle.listen(dispatch, encoded, descriptor)
  }
  flushLogsAtSignals()
  let isClosing = false
  const { port } = listener
  for (const scope of compiled.scopes) scope.servers++
  async function retire(graceMs: number, timeout = CLOSE_TIMEOUT_MS): Promise<void> {
    isClosing = true
    stopAccepting?.()
    await new Promise<void>((done) =>
      listener ? listener.close(Math.min(timeout, 2 ** 31), graceMs, done) : done(),
    )
    if (listener) for (const scope of compiled.scopes) scope.servers--
    // It holds the handlers, which may hold this server, and V8 can't see a cycle that runs through
    // Rust.
    listener = undefined
  }
  const close: Server['close'] = async (closing = {}) => {
    checkOptions('close', closing, { timeout: is.count })
    await retire(0, closing.timeout)
  }
  const setTls = (tls: Tls): void => listener?.setTls(encodeNewTls(tls))
  return {
    server: {
      port,
      url: urlOf(options, port),
      close,
      setTls,
      [Symbol.asyncDispose]: () => close(),
    },
    retire,
  }
}
