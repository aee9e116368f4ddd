/// <reference types="node" preserve="true" />

import { markFactories } from './src/app/as-layer.ts'
import { metrics, serveMetrics } from './src/metrics/metrics.ts'
import * as middleware from './src/middleware/index.ts'

export { type App, type AppOptions, rackline } from './src/app/app.ts'
export type { Filters, ListenOptions } from './src/app/generated.ts'
export type { Server } from './src/app/listen.ts'
export type { OpenApiDocument, OpenApiInfo } from './src/app/openapi/types.ts'
export type { ParamsOf } from './src/app/params.ts'
export type { RunOptions, Scope } from './src/app/scope.ts'
export type { WebSocketOptions } from './src/app/websocket.ts'
export type { RacklineSocket } from './src/websocket/socket.ts'
export type { WebSocketData } from './src/websocket/topics.ts'
export { HttpError } from './src/http-error.ts'
export { readBody } from './src/message/body.ts'
export { file, type FileOptions } from './src/message/file.ts'
export { redirectTo, type RedirectToOptions } from './src/message/redirect-to.ts'
export { html, json, type ReplyOptions, text } from './src/message/reply.ts'
export { clearCookie, type CookieOptions, setCookie } from './src/message/set-cookie.ts'
export { type ServerSentEvent, sse, type SseOptions } from './src/message/sse.ts'
export type { RouteOptions } from './src/schema/route-options.ts'
export type { Schema } from './src/schema/standard.ts'
export type {
  Awaitable,
  Body,
  Chunk,
  Handler,
  Middleware,
  Next,
  Params,
  Part,
  Pattern,
  RacklineRequest,
  Reply,
  ReplyHeaders,
  ReplyHeadersInit,
  ReplyInit,
  RequestHeaders,
  Session,
  State,
} from './src/types.ts'

export * from './src/middleware/index.ts'
export { renewSession } from './src/middleware/session.ts'

export type { SessionOptions } from './src/session/cookie.ts'
export type { RedisStoreOptions } from './src/store/generated.ts'
export { redisStore, type Store } from './src/store/redis.ts'

export type { Logger, LogLevel } from './src/log/logger.ts'
export * from './src/standalone/index.ts'
export { nodeAccessLog, type NodeAccessLog } from './src/standalone/node-access-log.ts'

export { metrics, serveMetrics }

export { createServer, type NodeServer } from './src/node/create-server.ts'
export type { ServerOptions } from './src/node/server-options.ts'

export { fromFetch } from './src/adapters/fetch.ts'
export { fromFile, type FromFileOptions } from './src/adapters/file.ts'
export { fromNode, type FromNodeOptions } from './src/adapters/node.ts'

markFactories({ ...middleware, metrics, serveMetrics })
