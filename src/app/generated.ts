// Generated from the Rust source by `npm run generate`. Edit that source, and not this file.

import type { Pattern } from '../types.ts'

export interface AppSpec {
  caseSensitive: boolean
  scope: ScopeSpec
  /** Only on the outermost app. */
  otherwise?: OtherwiseSpec
}

export type EntrySpec =
  | { layer: LayerSpec }
  | { when: { pattern: Pattern; stack: ReadonlyArray<EntrySpec> } }

/** A request must have one value of each list. */
export interface Filters {
  /** `GET` includes `HEAD`. */
  methods?: ReadonlyArray<string>
  protocols?: ReadonlyArray<'http' | 'https'>
  /** With no port, in any case; `*.example.com` takes every subdomain. */
  hosts?: ReadonlyArray<string>
  /** The listener's port. */
  ports?: ReadonlyArray<number | string>
  /** Of the last segment, with or without the dot. */
  extensions?: ReadonlyArray<string>
  /** Of the request's body; parameters are ignored, and `text/*` is understood. */
  contentTypes?: ReadonlyArray<string>
  /** Types that the `Accept` header must allow. */
  accepts?: ReadonlyArray<string>
}

export interface ItemSpec {
  id: number
  last: number
  label: string
  pattern: Pattern
  kind: KindSpec
}

export type KindSpec =
  | { use: ReadonlyArray<EntrySpec> }
  | { route: { method?: string; stack: ReadonlyArray<EntrySpec> } }
  | { webSocket: ReadonlyArray<EntrySpec> }
  | { location: { filters: string; scope: ScopeSpec } }

export interface LayerSpec {
  id: number
  label: string
  route?: string
  /** An index into the layers that the app is compiled with. */
  layer: number
  /** For a handler that hides an app with a guard, as on another thread. */
  isGuarded?: boolean
  /** A layer further out may skip it. */
  isConditional?: boolean
  /** The options of the mount around it, such as `sendfile`. */
  settings?: Record<string, unknown>
}

export interface Limits {
  /**
   * Bytes of a request's head; past it, 431.
   * @default 65536
   */
  head?: number
  /**
   * Header fields; past it, 431.
   * @default 200
   */
  headers?: number
  /**
   * Bytes of the URL; past it, or past 65,534, 414.
   * @default 16384
   */
  url?: number
  /**
   * Bytes of a buffered body, after inflating; past it, 413.
   * @default 10485760
   */
  body?: number
  /**
   * Bytes that the server holds for all of its peers: buffered bodies, and WebSocket messages.
   * Past it, a request gets 503, and the WebSocket with the longest queue is closed. The default
   * rises to twice the largest body limit.
   * @default 268435456
   */
  memory?: number
  /**
   * Open connections. Past it, the one that has been idle longest is closed, or else new ones
   * wait. By default there is no limit.
   */
  connections?: number
}

export interface ListenOptions {
  /**
   * 0 takes any free port. Digits in a string, as from the environment, are read as a number.
   * @default 3000
   */
  port?: number | string
  /**
   * An address or a name. `0.0.0.0` is every IPv4 address, and `::` every address.
   * @default '127.0.0.1'
   */
  host?: string
  /** A Unix socket, in place of `port` and `host`. */
  path?: string
  /** The permissions of the Unix socket's file, such as `0o660`. By default the umask decides. */
  mode?: number | string
  /** Lets every user read the Unix socket's file, as on node:http. */
  readableAll?: boolean
  /** Lets every user connect to the Unix socket, as on node:http. */
  writableAll?: boolean
  /**
   * PEM, as text or bytes. `cert` may hold a chain. Of a list, SNI picks one, and the first is
   * the default.
   */
  tls?: OneOrMany<Pem>
  /**
   * Lets other processes listen on the same port.
   * @default false
   */
  reusePort?: boolean
  /**
   * The peers whose `X-Forwarded-*` headers count: addresses, CIDRs and `'unix'`.
   * @default []
   */
  trustProxy?: ReadonlyArray<string>
  limits?: Limits
  /** In milliseconds. None of them cuts a running handler, or a quiet event stream. */
  timeouts?: Timeouts
  /**
   * For how many microseconds after a reply the server keeps polling before it sleeps, up to a
   * million. A request that comes in that time is answered sooner, and the polling takes a whole
   * core.
   * @default 0
   */
  busyPoll?: number
}

/** A length of time, written in milliseconds. */
export type Millis = number

export type OneOrMany<T> = T | ReadonlyArray<T>

/** The handler of the requests that no route or mount takes. */
export interface OtherwiseSpec {
  handler: LayerSpec
  /**
   * It also gets those with a bad escape, `Host` or `Authorization`, which is safe where no
   * guard could misread them.
   */
  takesMalformed: boolean
}

export interface Pem {
  cert: string | Uint8Array
  key: string | Uint8Array
}

export interface RunSpec {
  id: number
  last: number
  scriptName?: string
  target: TargetSpec
}

export interface ScopeSpec {
  items: ReadonlyArray<ItemSpec>
  run?: RunSpec
}

/** Whether `X-Sendfile` is acted on, or under which folder. */
export type SendfileOption = boolean | { root: string }

export type TargetSpec = { handler: LayerSpec } | { app: AppSpec }

export interface Timeouts {
  /**
   * For a whole head to arrive.
   * @default 30000
   */
  head?: Millis
  /**
   * For a peer that stops sending a body, or reading one.
   * @default 60000
   */
  stall?: Millis
  /**
   * Between requests.
   * @default 75000
   */
  idle?: Millis
}

export interface WebSocketSettings {
  /**
   * Bytes of a message, after inflating. A longer one closes the socket with 1009.
   * @default 1048576
   */
  maxMessage?: number
  /**
   * Bytes that may wait for a slow peer. Past that, the socket is closed with 1008.
   * @default 4194304
   */
  maxQueued?: number
  /**
   * Milliseconds between pings. A peer that is silent from one to the next counts as gone. 0
   * turns them off.
   * @default 30000
   */
  pingInterval?: number
  /**
   * The subprotocols that are spoken. Of those that the client offers, the first in this list is
   * chosen.
   */
  protocols?: ReadonlyArray<string>
  /**
   * Offers permessage-deflate.
   * @default false
   */
  compress?: boolean
}
