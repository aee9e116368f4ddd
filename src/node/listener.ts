// Calls a node:http listener with a real request and response.

import { type IncomingMessage, ServerResponse } from 'node:http'
import type { Duplex } from 'node:stream'

import { attempt } from '../awaitable.ts'
import { endpointsOf } from '../request/endpoints.ts'
import { relativeUrl, search } from '../request/mounted.ts'
import { RequestView } from '../request/request.ts'
import type { Awaitable, Handler, RacklineRequest, Reply } from '../types.ts'
import { HttpExchange } from './http-exchange.ts'
import { HttpSocket } from './http-socket.ts'
import { endMessage, incomingMessage, type NodeRequest } from './incoming-message.ts'
import type { SocketFacade } from './socket.ts'
import { UpgradeSocket } from './upgrade-socket.ts'

/**
 * Java's and Apache's clients, and curl, offer these with plain requests, and go on without them if
 * they are declined.
 */
const OPTIONAL_OFFERS = /^(\s*(h2c|tls\/[\d.]+)\s*(,|$))*$/i

export function isUpgrade(req: RacklineRequest): boolean {
  return (
    !OPTIONAL_OFFERS.test(req.header('upgrade') ?? '') &&
    req.httpVersion === '1.1' &&
    /\bupgrade\b/i.test(req.header('connection') ?? '')
  )
}

export type Upgrade = (req: IncomingMessage, socket: Duplex, head: Buffer) => unknown

export function callUpgrade(
  message: NodeRequest,
  socket: UpgradeSocket,
  upgrade: Upgrade,
): Awaitable<Reply> {
  endMessage(Object.assign(message, { upgrade: true }))
  void attempt(
    () => upgrade(message, socket, Buffer.alloc(0)),
    (error) => socket.fail(error),
  )
  return socket.reply()
}

function mountedMessage(req: RacklineRequest, socket: SocketFacade): NodeRequest {
  const message = incomingMessage(req, socket, relativeUrl(req)) as NodeRequest & {
    originalUrl: string
    baseUrl: string
  }
  message.originalUrl = req.path + search(req)
  message.baseUrl = req.scriptName === '/' ? '' : req.scriptName
  return message
}

export function listenerHandler(
  listener: (req: IncomingMessage, res: ServerResponse) => unknown,
  upgrade?: Upgrade,
): Handler {
  return (req: RacklineRequest): Awaitable<Reply> => {
    const endpoints = endpointsOf(RequestView.head(req))
    if (upgrade && isUpgrade(req)) {
      const socket = new UpgradeSocket(req, endpoints)
      return callUpgrade(mountedMessage(req, socket), socket, upgrade)
    }
    const socket = new HttpSocket(endpoints, undefined)
    const message = mountedMessage(req, socket)
    const exchange = new HttpExchange(message, new ServerResponse(message), socket, false)
    void attempt(
      () => listener(message, exchange.res),
      (error) => exchange.fail(error),
    )
    return exchange.reply()
  }
}
