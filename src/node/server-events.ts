// Turns a request that no route has answered into the event that an `http.Server` would emit for
// it.

import { EventEmitter } from 'node:events'
import { IncomingMessage, type Server, ServerResponse } from 'node:http'

import { attempt } from '../awaitable.ts'
import { native } from '../bridge/native.ts'
import { statusReply } from '../message/failure.ts'
import { type Endpoints, endpointsOf } from '../request/endpoints.ts'
import { relativeUrl } from '../request/mounted.ts'
import { RequestView } from '../request/request.ts'
import { hasAgent } from '../tracing/agents.ts'
import { traceOnServer } from '../tracing/trace.ts'
import type { Awaitable, Handler, RacklineRequest, Reply } from '../types.ts'
import type { Connection } from './connection.ts'
import type { Connections } from './connections.ts'
import { HttpExchange } from './http-exchange.ts'
import { HttpSocket } from './http-socket.ts'
import { incomingMessage, type NodeRequest } from './incoming-message.ts'
import { callUpgrade, isUpgrade } from './listener.ts'
import type { ServerOptions } from './server-options.ts'
import type { SocketFacade } from './socket.ts'
import { UpgradeSocket } from './upgrade-socket.ts'

/** What a response has from its server. */
type Configured = ServerResponse &
  Record<symbol, unknown> & {
    _keepAliveTimeout: number
    _maxRequestsPerSocket: number | null
    maxRequestsOnConnectionReached: boolean
  }

/** So that a listener's rejection finds its request. */
export const FAILS = Symbol('fails')
export type Failable = NodeRequest & { [FAILS]?: { fail(error: unknown): void } }

function wantsKeepAlive({ headers, httpVersionMinor }: IncomingMessage): boolean {
  const { connection } = headers
  if (connection === undefined || connection === 'keep-alive')
    return connection !== undefined || httpVersionMinor === 1
  return httpVersionMinor === 1
    ? !/\bclose\b/i.test(connection)
    : /\bkeep-alive\b/i.test(connection)
}

export function eventHandler(
  server: Server,
  connections: Connections,
  options: ServerOptions,
): Handler {
  const fallback = native.NativeLayer.fallback()
  const { IncomingMessage: Request = IncomingMessage, ServerResponse: Response = ServerResponse } =
    options
  const {
    app,
    joinDuplicateHeaders,
    rejectNonStandardBodyWrites,
    requireHostHeader = true,
  } = options
  const responseOptions = { rejectNonStandardBodyWrites }
  const uniqueHeaders =
    options.uniqueHeaders &&
    Object.getOwnPropertySymbols(server).find((key) => key.description === 'kUniqueHeaders')

  function messageOf(req: RacklineRequest, socket: SocketFacade): Failable {
    // With an app it is the URL that the guards saw.
    const message = incomingMessage(
      req,
      socket,
      app ? relativeUrl(req) : RequestView.head(req).sentUrl,
      Request,
    )
    return joinDuplicateHeaders ? Object.assign(message, { joinDuplicateHeaders }) : message
  }

  function endpoints(req: RacklineRequest, connection: Connection): Endpoints {
    const head = RequestView.head(req)
    return head.isForwarded ? endpointsOf(head, connection.localAddress) : connection
  }

  function upgrade(req: RacklineRequest, connection: Connection): Awaitable<Reply> {
    const socket = new UpgradeSocket(req, endpoints(req, connection), server)
    const message = messageOf(req, socket)
    message[FAILS] = socket
    connection.stopTimer()
    connection.isUpgraded = true
    socket.once('close', () => (connection.isUpgraded = false))
    socket.ref = () => (connection.ref(), socket)
    socket.unref = () => (connection.unref(), socket)
    return callUpgrade(message, socket, (...args) => server.emit('upgrade', ...args))
  }

  function responseTo(message: NodeRequest, connection: Connection): ServerResponse {
    const res = new (Response as new (...args: unknown[]) => ServerResponse)(
      message,
      responseOptions,
    ) as Configured
    res._keepAliveTimeout = server.keepAliveTimeout
    res._maxRequestsPerSocket = server.maxRequestsPerSocket
    res.shouldKeepAlive = wantsKeepAlive(message)
    if (server.maxRequestsPerSocket)
      res.maxRequestsOnConnectionReached = connection.requests >= server.maxRequestsPerSocket
    if (uniqueHeaders) res[uniqueHeaders] = (server as unknown as Configured)[uniqueHeaders]
    return res
  }

  function emit(req: RacklineRequest, message: NodeRequest, res: ServerResponse): void {
    const { expect, host } = message.headers
    if (host === undefined && requireHostHeader && message.httpVersion === '1.1')
      return void res.writeHead(400, { Connection: 'close' }).end()
    if (expect !== undefined && message.httpVersion !== '1.0') {
      const isContinue = /\b100-continue\b/i.test(expect)
      if (server.emit(isContinue ? 'checkContinue' : 'checkExpectation', message, res)) return
      if (!isContinue) return void res.writeHead(417).end()
    }
    const call = RequestView.call(req)
    // An agent wraps `emit`, and would start a second span.
    if (call.exchange.trace) EventEmitter.prototype.emit.call(server, 'request', message, res)
    else if (hasAgent()) traceOnServer(call, server, message, res)
    else server.emit('request', message, res)
  }

  return (req) => {
    const call = RequestView.call(req)
    const connection = connections.get(call.head.connectionId)
    // No one waits for this reply.
    if (!connection || connection.destroyed) return statusReply(503)
    if (server.listenerCount('upgrade') > 0 && isUpgrade(req)) return upgrade(req, connection)
    if (server.listenerCount('request') === 0)
      return call.delegate(RequestView.offset(req), fallback)
    if (req.method === 'CONNECT') return statusReply(501)
    // Requests that run side by side, or that a proxy brings for several clients, can't share a
    // socket.
    const isShared = req.httpVersion !== '2.0' && !call.head.isForwarded
    const socket = isShared ? connection : new HttpSocket(endpoints(req, connection), server)
    connection.requests++
    const message = messageOf(req, socket)
    const exchange = (message[FAILS] = new HttpExchange(
      message,
      responseTo(message, connection),
      socket,
      isShared,
    ))
    if (!isShared) connection.stopTimer()
    // As on node:http, a timeout that was set at `connection` lasts for the first request.
    const timeout =
      connection.requests === 1 ? (connection.timeout ?? server.timeout) : server.timeout
    if (timeout || socket.timeout) socket.setTimeout(timeout)
    void attempt(
      () => emit(req, message, exchange.res),
      (error) => exchange.fail(error),
    )
    return exchange.reply()
  }
}
