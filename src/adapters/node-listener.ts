// Calls a node:http listener with a real request and response.

import { type IncomingMessage, ServerResponse } from 'node:http'
import type { Duplex } from 'node:stream'

import { isThenable } from '../awaitable.ts'
import { RequestView } from '../request/request.ts'
import type { Awaitable, Handler, RacklineRequest, Reply } from '../types.ts'
import { withSetDisposition } from './node-head.ts'
import { incomingMessage, startBody } from './node-request.ts'
import { NodeSocket } from './node-socket.ts'
import { UpgradeSocket } from './node-upgrade.ts'

/** The parts of node:http that its own server uses, and that its documentation leaves out. */
type Internals = ServerResponse & {
  _header: string
  _headerSent: boolean
  _closed: boolean
  _storeHeader(firstLine: string, headers: object | null): void
}

const { _storeHeader } = ServerResponse.prototype as Internals

/** Takes the head as node:http has made it, and leaves the framing to hyper. */
function storeHeader(this: Internals, firstLine: string, headers: object | null): void {
  _storeHeader.call(this, firstLine, headers)
  this._headerSent = true
  this.chunkedEncoding = false
  ;(this.socket as unknown as NodeSocket | null)?.setHead(
    withSetDisposition(this._header, headers, this.getHeaderNames().length > 0),
  )
}

function emitClose(res: Internals): void {
  if (res._closed) return
  res.destroyed = res._closed = true
  res.emit('close')
}

/** Wires a response up as node:http's server does, so that its events come in the same order. */
function serverResponse(message: IncomingMessage, socket: NodeSocket): ServerResponse {
  const res = new ServerResponse(message) as Internals
  // An own property, since Express swaps the prototype.
  res._storeHeader = storeHeader
  res.sendDate = false
  if (message.httpVersionMajor > 1) res.useChunkedEncodingByDefault = res.shouldKeepAlive = true
  socket.serve(message, res)
  res.on('finish', () => {
    const { _consuming, _dump } = message as unknown as { _consuming: boolean; _dump(): void }
    if (!_consuming && message.readableFlowing !== true) _dump.call(message)
    res.detachSocket(socket as never)
    process.nextTick(emitClose, res)
  })
  return res
}

/** A throw or rejection, which would end a node:http process, costs this request alone. */
function call(socket: NodeSocket, listener: () => unknown): void {
  try {
    const result = listener()
    if (isThenable(result)) result.then(undefined, (error: unknown) => socket.fail(error))
  } catch (error) {
    socket.fail(error)
  }
}

/** Java's and Apache's clients, and curl, offer these with plain requests, and go on without them if they are declined. */
const OPTIONAL_OFFERS = /^(\s*(h2c|tls\/[\d.]+)\s*(,|$))*$/i

function isUpgrade(req: RacklineRequest): boolean {
  return (
    !OPTIONAL_OFFERS.test(req.header('upgrade') ?? '') &&
    req.httpVersion === '1.1' &&
    /\bupgrade\b/i.test(req.header('connection') ?? '')
  )
}

export function listenerHandler(
  listener: (req: IncomingMessage, res: ServerResponse) => unknown,
  upgrade?: (req: IncomingMessage, socket: Duplex, head: Buffer) => unknown,
): Handler {
  return (req: RacklineRequest): Awaitable<Reply> => {
    if (upgrade && isUpgrade(req)) {
      const socket = new UpgradeSocket(req)
      const message = Object.assign(incomingMessage(req, socket), { upgrade: true, complete: true })
      message.push(null)
      call(socket, () => upgrade(message, socket, Buffer.alloc(0)))
      return socket.reply(RequestView.exchange(req))
    }
    const socket = new NodeSocket(req)
    const message = incomingMessage(req, socket)
    const res = serverResponse(message, socket)
    call(socket, () => listener(message, res))
    startBody(req, message)
    return socket.reply(RequestView.exchange(req))
  }
}
