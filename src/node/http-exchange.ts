// A request and its real `ServerResponse`, wired up so that their events come in node:http's order.

import { ServerResponse } from 'node:http'

import { native } from '../bridge/native.ts'
import { RequestView } from '../request/request.ts'
import type { Awaitable, Chunk, Reply } from '../types.ts'
import { withSetDisposition } from './head.ts'
import type { HttpSocket, Running } from './http-socket.ts'
import { endMessage, feedBody, type NodeRequest } from './incoming-message.ts'
import { type Done, ReplyWriter } from './reply-writer.ts'

const EXCHANGE = Symbol('exchange')

/** With the parts of node:http that its own server uses, and that its documentation leaves out. */
type Response = Omit<ServerResponse, 'socket'> & {
  [EXCHANGE]: HttpExchange
  socket: HttpSocket | null
  outputSize: number
  _header: string
  _headerSent: boolean
  _trailer: string
  _closed: boolean
  _storeHeader(firstLine: string, headers: object | null): void
  _writeRaw(data: Chunk, encoding?: BufferEncoding | Done | null, done?: Done): boolean
  _flushOutput(): boolean
  _flush(): void
}

const { _storeHeader } = ServerResponse.prototype as unknown as Response

/** Takes the head as node:http has made it, and leaves the framing to hyper. */
function storeHeader(this: Response, firstLine: string, headers: object | null): void {
  _storeHeader.call(this, firstLine, headers)
  this._headerSent = true
  this.chunkedEncoding = false
  this[EXCHANGE].writer.head = withSetDisposition(this._header, headers, this)
}

/**
 * All that a response sends passes through this. A socket in between would cost as much as the rest
 * of a request.
 */
function writeRaw(
  this: Response,
  data: Chunk,
  encoding?: BufferEncoding | Done | null,
  done?: Done,
): boolean {
  return typeof encoding === 'function'
    ? this[EXCHANGE].write(data, undefined, encoding)
    : this[EXCHANGE].write(data, encoding, done)
}

function onPipe(this: Response, source: object): void {
  this[EXCHANGE].writer.didPipe(source)
}

function onPrefinish(this: Response): void {
  this[EXCHANGE].end()
}

function onFinish(this: Response): void {
  this[EXCHANGE].finish()
}

function emitClose(res: Response): void {
  if (res._closed) return
  res.destroyed = res._closed = true
  res.emit('close')
}

/** Only `_flush` clears a response's own mark, and emits its `drain`. */
function emitDrain(res: Response): void {
  if (!res.writableNeedDrain || !res.socket) return
  res._flushOutput = () => true
  res._flush()
}

export class HttpExchange implements Running {
  readonly message: NodeRequest
  readonly writer: ReplyWriter
  readonly #res: Response
  readonly #socket: HttpSocket
  /** The socket is a whole connection's, and outlives this request. */
  readonly #isShared: boolean
  readonly sendsKeepAlive: boolean
  #isClosed = false

  constructor(
    message: NodeRequest,
    response: ServerResponse,
    socket: HttpSocket,
    isShared: boolean,
  ) {
    const res = (this.#res = response as unknown as Response)
    this.message = message
    this.#socket = socket
    this.#isShared = isShared
    this.sendsKeepAlive = socket.server !== undefined
    this.writer = new ReplyWriter(message.rackline, this)
    if (RequestView.exchange(message.rackline).hasBody)
      feedBody(message, socket, (error) => this.fail(error))
    res[EXCHANGE] = this
    // Own properties, since Express swaps the prototype.
    res._storeHeader = storeHeader
    res._writeRaw = writeRaw
    res.sendDate = false
    if (message.httpVersionMajor > 1) res.useChunkedEncodingByDefault = res.shouldKeepAlive = true
    // The response before this one is on the wire, though its app may have yet to end it.
    socket.running = this
    res.socket = socket
    response.on('finish', onFinish).on('prefinish', onPrefinish).on('pipe', onPipe)
  }

  get res(): ServerResponse {
    return this.#res as unknown as ServerResponse
  }

  /**
   * Call it after the listener, when node:http would have come to the end of a request that has no
   * body.
   */
  reply(): Awaitable<Reply> {
    if (!RequestView.exchange(this.message.rackline).hasBody) endMessage(this.message)
    return this.writer.reply()
  }

  write(data: Chunk, encoding: BufferEncoding | null | undefined, done: Done | undefined): boolean {
    if (this.#isClosed) return false
    this.#socket.didMove(0, data.length)
    this.writer.write(data, encoding, done)
    // It counts towards `writableLength`, and holds back `writableFinished`.
    if (!this.writer.isDrained) this.#res.outputSize += data.length
    return this.#res.outputSize < this.#socket.writableHighWaterMark
  }

  drained(): void {
    this.#res.outputSize = 0
    if (this.#res.writableNeedDrain) process.nextTick(emitDrain, this.#res)
  }

  end(): void {
    const trailers = this.#res._trailer
    if (trailers) {
      const { exchange, id } = RequestView.call(this.message.rackline)
      native.setTrailers(exchange.trackedId || id, trailers.replace(/^([^:]*): (.*)\r$/gm, '$1:$2'))
    }
    if (this.#socket.running === this) this.#socket.stopTimer()
    this.writer.end()
  }

  finish(): void {
    const { message } = this
    if (!message._consuming && message.readableFlowing !== true) message._dump()
    this.#detach()
    this.#res.socket = null
    process.nextTick(emitClose, this.#res)
  }

  #detach(): void {
    if (this.#socket.running === this) this.#socket.running = undefined
  }

  emitTimeout(): boolean {
    const isHeard = !this.message.complete && this.message.emit('timeout', this.#socket)
    return this.#res.emit('timeout', this.#socket) || isHeard
  }

  /**
   * For a throw or rejection, which would end a node:http process, and here costs this request
   * alone.
   */
  fail(error: unknown): void {
    // What follows from the connection's end is no news.
    if (this.#isClosed && error === this.message.errored) return
    this.writer.fail(error)
    // For whoever logs or traces the response.
    if (!this.#res.headersSent) this.#res.statusCode = 500
    if (!this.#res.writableEnded || !this.message.complete) this.close()
  }

  close(): void {
    if (this.#isClosed) return
    this.#isClosed = true
    const socket = this.#socket
    // As on node:http, a response that has ended still goes out before its connection is destroyed.
    if (!this.#res.writableEnded) this.writer.abort()
    if (!this.#isShared) socket.destroy()
    // If the client has left, the connection hears of that next, and is then closed first.
    if (socket.destroyed) process.nextTick(() => this.#emitAbort())
    else setImmediate(() => this.#emitAbort())
    this.#detach()
  }

  #emitAbort(): void {
    const { message } = this
    if (!this.#res.writableFinished || !message.complete) {
      // A message would take its socket with it.
      const { socket } = message
      message.socket = null as never
      message.destroy(Object.assign(new Error('aborted'), { code: 'ECONNRESET' }))
      message.socket = socket
    }
    emitClose(this.#res)
  }
}
