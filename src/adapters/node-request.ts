// A real `IncomingMessage`, filled as node:http's parser would fill it.

import { IncomingMessage } from 'node:http'

import { ignore } from '../errors.ts'
import { RequestView } from '../request/request.ts'
import type { RacklineRequest } from '../types.ts'
import { relativeUrl, search } from './mounted.ts'
import type { NodeSocket } from './node-socket.ts'

type Message = IncomingMessage & {
  originalUrl: string
  baseUrl: string
  rackline: RacklineRequest
  _dumped: boolean
  _addHeaderLines(lines: string[], count: number): void
}

export function incomingMessage(req: RacklineRequest, socket: NodeSocket): IncomingMessage {
  const message = new IncomingMessage(socket as never) as Message
  const version = req.httpVersion
  message.httpVersion = version
  message.httpVersionMajor = version === '2.0' ? 2 : 1
  message.httpVersionMinor = version === '1.1' ? 1 : 0
  message.method = req.method
  message.url = relativeUrl(req)
  const lines = RequestView.head(req).rawHeaders()
  if (RequestView.exchange(req).hasBody) {
    // HTTP/2 needs neither header, but body parsers look for one of them.
    const isFramed = req.header('content-length') !== undefined || req.header('transfer-encoding') !== undefined
    if (!isFramed) lines.push('transfer-encoding', 'chunked')
    message._read = bodyReader(req, message, socket)
  }
  message._addHeaderLines(lines, lines.length)
  message.originalUrl = req.path + search(req)
  message.baseUrl = req.scriptName === '/' ? '' : req.scriptName
  message.rackline = req
  return message
}

function end(message: IncomingMessage): void {
  message.complete = true
  message.push(null)
}

/** Call it after the listener, when node:http would have come to the end of a request that has no body. */
export function startBody(req: RacklineRequest, message: IncomingMessage): void {
  if (!RequestView.exchange(req).hasBody) end(message)
}

/** Nothing is pulled until the app reads, so a client that expects `100 Continue` sends no body that isn't wanted. */
function bodyReader(req: RacklineRequest, message: Message, socket: NodeSocket): (size: number) => void {
  let chunks: AsyncIterator<Uint8Array> | undefined
  return (size) => {
    IncomingMessage.prototype._read.call(message, size)
    // Rackline discards an unread body by itself.
    if (message._dumped && chunks === undefined) return end(message)
    if (chunks === undefined) message.once('close', () => void chunks?.return?.().catch(ignore))
    chunks ??= req.body[Symbol.asyncIterator]()
    chunks.next().then(
      ({ done, value }) => {
        socket.didRead(value?.length ?? 0)
        if (done) end(message)
        else message.push(value)
      },
      (error: unknown) => socket.fail(error),
    )
  }
}
