export { type App, type AppOptions, rackline } from './src/app/app.ts'
export type { ListenOptions, Server } from './src/app/listen.ts'
export type { ParamsOf } from './src/app/params.ts'
export type { Filters, RunOptions, Scope } from './src/app/scope.ts'
export { HttpError } from './src/errors.ts'
export { readBody } from './src/message/body.ts'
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
  State,
} from './src/types.ts'

export { contentType } from './src/middleware/content-type.ts'
export { maxBody } from './src/middleware/max-body.ts'
export { respond } from './src/middleware/respond.ts'
