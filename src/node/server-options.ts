// The options of `createServer`: Rackline's own, and those of node:http.

import type { Server, ServerOptions as NodeOptions } from 'node:http'

import type { App } from '../app/app.ts'
import type { ListenOptions } from '../app/generated.ts'
import { checkSendfile, type RunOptions, Scope } from '../app/scope.ts'
import { withReadPem } from '../app/tls.ts'
import { check, checkedElsewhere, checkOptions, encodeOptions, is, type Rule } from '../options.ts'

export interface ServerOptions
  extends
    NodeOptions,
    Pick<ListenOptions, 'tls' | 'trustProxy' | 'limits' | 'timeouts' | 'busyPoll'> {
  /**
   * Each request passes through it first. One that no route or mount answers becomes a `request` or
   * `upgrade` event.
   */
  app?: App
  /**
   * Whether a listener's `X-Sendfile` header gives its reply a file as its body, and where that may
   * lie.
   * @default false
   */
  sendfile?: RunOptions['sendfile']
}

const CHECKED_ELSEWHERE =
  `tls trustProxy limits timeouts busyPoll sendfile IncomingMessage ServerResponse blockList
  connectionsCheckingInterval headersTimeout highWaterMark insecureHTTPParser joinDuplicateHeaders keepAlive
  keepAliveInitialDelay keepAliveTimeout keepAliveTimeoutBuffer maxHeaderSize noDelay optimizeEmptyRequests
  rejectNonStandardBodyWrites requestTimeout requireHostHeader shouldUpgradeCallback uniqueHeaders`.split(
    /\s+/,
  )

export function checkServerOptions(options: ServerOptions): void {
  const rules: Record<string, Rule> = Object.fromEntries(
    CHECKED_ELSEWHERE.map((name) => [name, checkedElsewhere]),
  )
  checkOptions<Record<string, unknown>>('createServer', options as Record<string, unknown>, {
    ...rules,
    app: ['an app from rackline()', (value) => value instanceof Scope],
    limits: is.object,
    timeouts: is.object,
  })
  // These two become properties, which take any value.
  for (const name of ['head', 'idle'] as const) {
    const value = options.timeouts?.[name]
    if (value)
      check(`createServer: "timeouts.${name}"`, value, [
        'a number of milliseconds',
        (ms) => Number(ms) > 0,
      ])
  }
  checkSendfile('createServer', options.sendfile)
}

/** node:http's 0, which is no timeout at all. */
const FOREVER_MS = 2 ** 40

/** The most that `limits.headers` may be. */
const MAX_HEADERS = 16_384

/** node:http keeps a connection for this much longer than it tells the client. */
const KEEP_ALIVE_BUFFER_MS = 1000

/** Rackline's timeouts are set as those of node:http, which the app may change later. */
export function applyTimeouts(server: Server, { timeouts }: ServerOptions): void {
  if (timeouts?.head) server.headersTimeout = timeouts.head
  if (timeouts?.idle) server.keepAliveTimeout = timeouts.idle
}

/**
 * node:http takes any value for a property, and one that Rust refused would throw as a connection
 * is accepted.
 */
function upTo(most: number, value: unknown): number | undefined {
  return Number(value) > 0 ? Math.min(Math.ceil(Number(value)), most) : undefined
}

/** The options of a listener in Rust, by the server's settings of this moment. */
export function encodeSettings(server: Server, options: ServerOptions): string {
  const { tls, trustProxy, limits, timeouts, busyPoll, maxHeaderSize } = options
  const { headersTimeout, keepAliveTimeout, maxHeadersCount } = server
  const buffer =
    (server as { keepAliveTimeoutBuffer?: number }).keepAliveTimeoutBuffer ?? KEEP_ALIVE_BUFFER_MS
  const [head, kept] = [upTo(FOREVER_MS, headersTimeout), upTo(FOREVER_MS, keepAliveTimeout)]
  const idle =
    kept && (keepAliveTimeout === timeouts?.idle ? kept : upTo(FOREVER_MS, kept + buffer))
  return encodeOptions({
    tls: withReadPem('createServer', tls),
    trustProxy,
    busyPoll,
    limits: {
      head: maxHeaderSize || undefined,
      headers: upTo(MAX_HEADERS, maxHeadersCount),
      ...limits,
    },
    timeouts: { ...timeouts, head: head ?? FOREVER_MS, idle: idle ?? FOREVER_MS },
  })
}
