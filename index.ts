/// <reference types="node" preserve="true" />

export { type App, type AppOptions, rackline } from './src/app/app.ts'
export type { Filters, ListenOptions } from './src/app/generated.ts'
export type { Server } from './src/app/listen.ts'
export type { ParamsOf } from './src/app/params.ts'
export type { RunOptions, Scope } from './src/app/scope.ts'
export { HttpError } from './src/http-error.ts'
export { readBody } from './src/message/body.ts'
export { redirectTo, type RedirectToOptions } from './src/message/redirect-to.ts'
export { html, json, type ReplyOptions, text } from './src/message/reply.ts'
export type {
  Awaitable,
  Body,
  Chunk,
  Handler,
  Middleware,
  Next,
  Params,
  Pattern,
  RacklineRequest,
  Reply,
  ReplyHeaders,
  RequestHeaders,
  Session,
  State,
} from './src/types.ts'

export { accessLog, type AccessLogOptions, type SinkOptions } from './src/middleware/access-log.ts'
export { bearerAuth } from './src/middleware/bearer-auth.ts'
export {
  bodyParser,
  type BodyParserOptions,
  type ParseErrorHandler,
  type Parser,
} from './src/middleware/body-parser.ts'
export { cache } from './src/middleware/cache.ts'
export { compress } from './src/middleware/compress.ts'
export { contentType } from './src/middleware/content-type.ts'
export { cors } from './src/middleware/cors.ts'
export { csrf } from './src/middleware/csrf.ts'
export { errorHandler, type ErrorHandlerOptions } from './src/middleware/error-handler.ts'
export { etag } from './src/middleware/etag.ts'
export type {
  BearerAuthOptions,
  CacheOptions,
  CompressOptions,
  CorsOptions,
  CsrfOptions,
  HeaderChanges,
  LogRequestsOptions,
  MetricsOptions,
  RateLimitOptions,
  RedirectType,
  ServeStaticOptions,
  TimingOptions,
} from './src/middleware/generated.ts'
export { requestHeaders, responseHeaders } from './src/middleware/headers.ts'
export { ipFilter } from './src/middleware/ip-filter.ts'
export { logRequests } from './src/middleware/log-requests.ts'
export { maxBody } from './src/middleware/max-body.ts'
export { rateLimit } from './src/middleware/rate-limit.ts'
export { redirect, redirectToHttps } from './src/middleware/redirect.ts'
export { requestId } from './src/middleware/request-id.ts'
export { respond } from './src/middleware/respond.ts'
export { rewrite } from './src/middleware/rewrite.ts'
export { securityHeaders, type SecurityHeadersOptions } from './src/middleware/security-headers.ts'
export { serveStatic } from './src/middleware/serve-static.ts'
export { renewSession, session } from './src/middleware/session.ts'
export { timeout } from './src/middleware/timeout.ts'
export { timing } from './src/middleware/timing.ts'
export { transform } from './src/middleware/transform.ts'
export { when } from './src/middleware/when.ts'

export type { SessionOptions } from './src/session/cookie.ts'
export type { RedisStoreOptions } from './src/store/generated.ts'
export { redisStore, type Store } from './src/store/redis.ts'

export type { Logger, LogLevel } from './src/log/logger.ts'
export * from './src/standalone/index.ts'
export { nodeAccessLog, type NodeAccessLog } from './src/standalone/node-access-log.ts'

export { metrics, serveMetrics } from './src/metrics/metrics.ts'

export { createServer } from './src/node/create-server.ts'
export type { ServerOptions } from './src/node/server-options.ts'

export { fromFetch } from './src/adapters/fetch.ts'
export { fromFile, type FromFileOptions } from './src/adapters/file.ts'
export { fromNode, type FromNodeOptions } from './src/adapters/node.ts'
