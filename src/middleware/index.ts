// The public factories of middleware and handlers.

export { accessLog, type AccessLogOptions, type SinkOptions } from './access-log.ts'
export { basicAuth } from './basic-auth.ts'
export { bearerAuth } from './bearer-auth.ts'
export {
  bodyParser,
  type BodyParserOptions,
  type ParseErrorHandler,
  type Parser,
} from './body-parser.ts'
export { cache } from './cache.ts'
export { compress } from './compress.ts'
export { contentType } from './content-type.ts'
export { cors } from './cors.ts'
export { csrf } from './csrf.ts'
export { errorHandler, type ErrorHandlerOptions } from './error-handler.ts'
export { etag } from './etag.ts'
export type {
  BasicAuthOptions,
  BearerAuthOptions,
  CacheOptions,
  CompressOptions,
  CorsOptions,
  CsrfOptions,
  HeaderChanges,
  JwtAuthOptions,
  LogRequestsOptions,
  MetricsOptions,
  RateLimitOptions,
  RedirectType,
  ServeStaticOptions,
  TimingOptions,
} from './generated.ts'
export { requestHeaders, responseHeaders } from './headers.ts'
export { ipFilter } from './ip-filter.ts'
export { jwtAuth } from './jwt-auth.ts'
export { logRequests } from './log-requests.ts'
export { maxBody } from './max-body.ts'
export { proxy, type ProxyOptions } from './proxy.ts'
export { rateLimit } from './rate-limit.ts'
export { redirect, redirectToHttps } from './redirect.ts'
export { requestId } from './request-id.ts'
export { respond } from './respond.ts'
export { rewrite } from './rewrite.ts'
export { securityHeaders, type SecurityHeadersOptions } from './security-headers.ts'
export { serveStatic } from './serve-static.ts'
export { session } from './session.ts'
export { timeout } from './timeout.ts'
export { timing } from './timing.ts'
export { transform } from './transform.ts'
export { when } from './when.ts'
