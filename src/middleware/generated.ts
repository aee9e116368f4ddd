// Generated from the Rust source by `npm run generate`. Edit that source, and not this file.

import type { Logger, LogLevel } from '../log/logger.ts'
import type { Store } from '../store/redis.ts'
import type { Awaitable, Pattern, RacklineRequest } from '../types.ts'

/** What each built-in layer is made from. */
export interface BuiltinOptions {
  accessLog: AccessLogOptions
  basicAuth: BasicAuthOptions
  bearerAuth: BearerAuthOptions
  cache: CacheOptions
  compress: CompressOptions
  contentType: string
  cors: CorsOptions
  csrf: CsrfOptions
  etag: null
  file: EncodedFile
  ipFilter: IpFilterOptions
  jwtAuth: JwtAuthOptions
  logRequests: LogRequestsOptions
  maxBody: number
  metrics: MetricsOptions
  proxy: ProxySettings
  rateLimit: RateLimitOptions
  redirect: RedirectArguments
  redirectToHttps: RedirectToHttpsOptions
  requestHeaders: HeaderChanges
  requestId: RequestIdOptions
  respond: EncodedReply
  responseHeaders: HeaderChanges
  rewrite: string
  securityHeaders: { [key in string]: string | null }
  sendfile: null
  serveStatic: ServeStaticArguments
  timeout: Millis
  timing: TimingOptions
}

export interface AccessLogOptions {
  /**
   * A preset, or text with variables such as `$status`.
   * @default 'common'
   */
  format?: 'common' | 'combined' | 'nginx' | 'rack' | 'json' | (string & {})
  /**
   * How outside text is escaped: as `\xHH`, or for a JSON string.
   * @default 'default'
   */
  escape?: LogEscape
  /** Prefixes that are not logged. */
  skipPaths?: ReadonlyArray<Pattern>
  /** `$e{name}` is the result of `tokens[name](req)`, after the reply. */
  tokens?: Record<string, (req: RacklineRequest) => unknown>
  /** A file, which is appended to. */
  path?: string
  /**
   * Requests are held back while it lags: by the promises that it returns, or as a stream that
   * needs to drain.
   */
  logger?: Logger
}

export type Balance = 'round-robin' | 'least-busy'

export interface BasicAuthOptions {
  /** Each name's bcrypt or Argon2 hash, such as `htpasswd -nB` writes. */
  users?: { [key in string]: string }
  /** In place of `users`. A falsy result refuses. */
  verify?: (name: string, password: string, req: RacklineRequest) => unknown
  /** @default 'api' */
  realm?: string
  /** Prefixes that need no password. */
  skipPaths?: ReadonlyArray<Pattern>
}

export interface BearerAuthOptions {
  /** The tokens that are let in. They are compared in constant time. */
  tokens?: OneOrMany<string>
  /** In place of `tokens`. A falsy result refuses; any other becomes `req.state.user`. */
  verify?: (token: string, req: RacklineRequest) => unknown
  /**
   * Another header carries the bare token.
   * @default 'Authorization'
   */
  header?: string
  /** Prefixes that need no token. */
  skipPaths?: ReadonlyArray<Pattern>
  /** @default 'api' */
  realm?: string
}

export interface CacheOptions {
  /** The longest that a reply is kept. Its own `Cache-Control` may shorten that. */
  seconds: Seconds
  /** @default ['GET', 'HEAD'] */
  methods?: ReadonlyArray<'GET' | 'HEAD'>
  /**
   * The most that is kept in memory; with a `store`, the largest reply.
   * @default 67108864
   */
  maxBytes?: number
  /** Without one, each process has a cache of its own. */
  store?: Store
}

export type Coding = 'zstd' | 'br' | 'gzip' | 'deflate'

export interface CompressOptions {
  /**
   * Of those that the client rates equally, the first wins.
   * @default ['zstd', 'br', 'gzip', 'deflate']
   */
  encodings?: ReadonlyArray<Coding>
  /**
   * A body that is known to be shorter is sent as it is.
   * @default 1024
   */
  minBytes?: number
  /**
   * Media types such as `text/*` or `*+json`. By default text, JSON, XML, JavaScript,
   * WebAssembly and plain fonts.
   */
  types?: ReadonlyArray<string>
}

export interface CorsOptions {
  /**
   * Origins such as `https://example.com` or `https://*.example.com`, or a function that says
   * whether one is allowed.
   * @default '*'
   */
  origins?: OneOrMany<string> | ((origin: string, req: RacklineRequest) => unknown)
  /** @default ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'] */
  methods?: ReadonlyArray<string>
  /** The request headers that are allowed. By default, whichever a preflight asks for. */
  headers?: ReadonlyArray<string>
  /** The reply headers that a page may read. */
  expose?: ReadonlyArray<string>
  /**
   * Whether cookies may be sent. It can't go with `*`.
   * @default false
   */
  credentials?: boolean
  /** For how many seconds a browser may keep a preflight's answer. */
  maxAge?: number
}

export interface CsrfOptions {
  /** Other origins that may send unsafe requests, such as `https://admin.example.com`. */
  trustedOrigins?: ReadonlyArray<string>
  /** Prefixes that are not checked. */
  skipPaths?: ReadonlyArray<Pattern>
}

export interface EncodedFile {
  status: number
  fields: string
  path: string
  root?: string
}

/** A reply that the builder has checked and encoded. */
export interface EncodedReply {
  status: number
  fields: string
  text?: string
  bytes: ReadonlyArray<number>
}

export interface HeaderChanges {
  /** Templates, which replace the header. A `set-cookie` is added instead. */
  set?: { [key in string]: OneOrMany<string> }
  remove?: ReadonlyArray<string>
}

export interface IpFilterOptions {
  allow?: ReadonlyArray<string>
  deny?: ReadonlyArray<string>
}

export type JwtAlgorithm =
  | 'HS256'
  | 'HS384'
  | 'HS512'
  | 'RS256'
  | 'RS384'
  | 'RS512'
  | 'PS256'
  | 'PS384'
  | 'PS512'
  | 'ES256'
  | 'ES384'
  | 'EdDSA'

export interface JwtAuthOptions {
  /** For HS256, at least 32 bytes; for HS384, 48; for HS512, 64. */
  secret?: string | Uint8Array
  /** Public keys or certificates as PEM, or JWKs. */
  keys?: readonly (string | Uint8Array | object)[]
  /** Where the keys are published. It needs `issuer` and `audience`. */
  jwksUrl?: string | URL
  /** Narrows what the keys allow. */
  algorithms?: ReadonlyArray<JwtAlgorithm>
  /** A token's `iss` must be one of these. */
  issuer?: OneOrMany<string>
  /** A token's `aud` must have one of these. */
  audience?: OneOrMany<string>
  /**
   * Seconds by which clocks may differ.
   * @default 0
   */
  leeway?: number
  /** The name of a cookie that has the token, for a request with none in `Authorization`. */
  cookie?: string
  /** Prefixes that need no token. */
  skipPaths?: ReadonlyArray<Pattern>
}

export type LogEscape = 'default' | 'json'

export interface LogLineOptions {
  level?: LogLevel
  format?: string
}

export interface LogRequestsOptions {
  /**
   * A line as the request comes in. By default at `info`, as
   * `[{request_id}] {method} {path_and_query}`.
   */
  before?: LogLineOptions
  /**
   * A line after the reply's last byte. The default adds `{status} {response_time}`, and is
   * written if neither is given.
   */
  after?: LogLineOptions
  /**
   * Lines under this level are left out.
   * @default 'info'
   */
  level?: LogLevel
  /** Prefixes that are not logged. */
  skipPaths?: ReadonlyArray<Pattern>
  /** A file, which is appended to. */
  path?: string
  /**
   * Requests are held back while it lags: by the promises that it returns, or as a stream that
   * needs to drain.
   */
  logger?: Logger
}

export interface MetricsLabels {
  method: string
  route: string | null
  status: number
}

export interface MetricsOptions {
  /**
   * The upper bounds of the histogram's buckets, in seconds and rising. By default there are 14,
   * from 0.005 to 10.
   */
  buckets?: ReadonlyArray<number>
}

export interface MetricsSeries {
  labels: MetricsLabels
  bounds: ReadonlyArray<number>
  /** For each bound, and then for all beyond the last. Each request counts in one of them. */
  counts: ReadonlyArray<number>
  seconds: number
}

/** The figures at one moment. */
export interface MetricsSnapshot {
  active: number
  series: ReadonlyArray<MetricsSeries>
}

/** A length of time, written in milliseconds. */
export type Millis = number

export type OneOrMany<T> = T | ReadonlyArray<T>

export interface ProxySettings {
  upstreams: ReadonlyArray<string>
  /**
   * How an upstream is chosen.
   * @default 'round-robin'
   */
  balance?: Balance
  /**
   * Sends the client's `Host`, and not the upstream's own.
   * @default true
   */
  preserveHost?: boolean
  /** In milliseconds. Past either, the reply is 504. */
  timeouts?: ProxyTimeouts
  /** How often a request may be tried again. By default it may try each upstream once. */
  retries?: number
  /** PEM certificates to trust in place of the system's. */
  ca?: string | Uint8Array
}

export interface ProxyTimeouts {
  /**
   * For looking up the name, connecting, and the TLS handshake.
   * @default 5000
   */
  connect?: Millis
  /**
   * For an upstream that neither reads the request nor sends the reply's head.
   * @default 60000
   */
  head?: Millis
}

export interface RateLimitOptions {
  /** How many one key may make in a window. */
  requests: number
  /** The length of the window, which starts with a key's first request. */
  seconds: Seconds
  /**
   * A template such as `{X-Api-Key}`, or a function. By default, and where it is empty, the
   * address; IPv6 by its /64.
   */
  key?: string | ((req: RacklineRequest) => Awaitable<string | number | null | undefined>)
  /** Without one, each process counts by itself. */
  store?: Store
  /**
   * In a store, limits with the same name and numbers count together. By default, the place
   * where it is used.
   */
  name?: string
}

export interface RedirectArguments {
  to: string
  options: RedirectOptions
}

export interface RedirectOptions {
  type?: RedirectType
}

export interface RedirectToHttpsOptions {
  port?: number | string
  type?: RedirectType
}

/** 308, 307, 301 and 302. The first two keep the method and the body. */
export type RedirectType = 'permanent' | 'temporary' | 'moved_permanently' | 'found'

export interface RequestIdOptions {
  /** @default 'X-Request-Id' */
  header?: string
}

/** A length of time, written in seconds, which may have a fraction. */
export type Seconds = number

export interface ServeStaticArguments {
  root: string
  options: ServeStaticOptions
}

export interface ServeStaticOptions {
  /** Only paths under these prefixes are looked for. By default all are. */
  urls?: ReadonlyArray<Pattern>
  /**
   * The file that answers for its folder.
   * @default 'index.html'
   */
  index?: string | false
  /** The page that a single-page app serves for the paths that no file or route has. */
  spa?: string
  /**
   * In seconds.
   * @default 0
   */
  maxAge?: number
  /**
   * Sends a `.zst`, `.br` or `.gz` that lies beside the file to the clients that take it.
   * @default false
   */
  precompressed?: boolean
}

export interface TimingOptions {
  /**
   * From so many milliseconds on, a request is warned of. By default 1000 with a `logger`, and
   * never without.
   */
  slowMs?: number
  /** Gets the warnings, in place of stderr. */
  logger?: Logger
  /**
   * Adds `X-Memory-Delta`: by how many bytes the JS heap grew meanwhile, which counts other
   * requests too.
   * @default false
   */
  memory?: boolean
}
