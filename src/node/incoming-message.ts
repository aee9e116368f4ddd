// A real `IncomingMessage`, filled as node:http's parser would fill it.

import { IncomingMessage } from 'node:http'

import { native } from '../bridge/native.ts'
import { ignore } from '../errors.ts'
import { readRawFields } from '../message/field-lines.ts'
import { RequestView } from '../request/request.ts'
import type { RacklineRequest } from '../types.ts'
import type { SocketFacade } from './socket.ts'

export type NodeRequest = IncomingMessage & {
  rackline: RacklineRequest
  _consuming: boolean
  _dumped: boolean
  _dump(): void
  _addHeaderLines(lines: string[], count: number): void
}

export function incomingMessage(
  req: RacklineRequest,
  socket: SocketFacade,
  url: string,
  Class: typeof IncomingMessage = IncomingMessage,
): NodeRequest {
  const message = new Class(socket as never) as NodeRequest
  const version = req.httpVersion
  message.httpVersion = version
  message.httpVersionMajor = version === '2.0' ? 2 : 1
  message.httpVersionMinor = version === '1.1' ? 1 : 0
  message.method = req.method
  message.url = url
  const lines = RequestView.head(req).rawHeaders()
  // HTTP/2 needs neither header, but body parsers look for one of them.
  if (
    RequestView.exchange(req).hasBody &&
    (req.header('content-length') ?? req.header('transfer-encoding')) === undefined
  )
    lines.push('transfer-encoding', 'chunked')
  message._addHeaderLines(lines, lines.length)
  message.rackline = req
  return message
}

export function endMessage(message: IncomingMessage): void {
  message.complete = true
  message.push(null)
}

/**
 * Nothing is pulled until the app reads, so a client that expects `100 Continue` sends no body that
 * isn't wanted.
 */
export function feedBody(
  message: NodeRequest,
  socket: SocketFacade,
  onFailure: (error: unknown) => void,
): void {
  const req = message.rackline
  let chunks: AsyncIterator<Uint8Array> | undefined
  function end(): void {
    const { exchange, id } = RequestView.call(req)
    const trailers = readRawFields(native.requestTrailers(exchange.trackedId || id), 0)
    // Lines that are added to a complete message are its trailers.
    message.complete = true
    message._addHeaderLines(trailers, trailers.length)
    endMessage(message)
  }
  message._read = () => {
    // It marks the message as being read, without which the stream never asks for more.
    IncomingMessage.prototype._read.call(message, 0)
    // Rackline discards an unread body by itself.
    if (message._dumped && chunks === undefined) return endMessage(message)
    if (chunks === undefined) message.once('close', () => void chunks?.return?.().catch(ignore))
    chunks ??= req.body[Symbol.asyncIterator]()
    chunks.next().then(({ done, value }) => {
      socket.didMove(value?.length ?? 0, 0)
      if (done) end()
      else message.push(value)
    }, onFailure)
  }
}
