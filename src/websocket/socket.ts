// An open WebSocket as its handlers see it, and the events that Rust has for it.

import type { AsyncResource } from 'node:async_hooks'

import { isThenable } from '../awaitable.ts'
import { native } from '../bridge/native.ts'
import { report } from '../errors.ts'
import { check, is, type Rule } from '../options.ts'
import { RequestView } from '../request/request.ts'
import type { Params, RacklineRequest } from '../types.ts'
import { CLOSE_CODES, PING_INTERVAL, SEND_RESULTS, SHORT_OF_MEMORY } from './generated.ts'
import { type Message, overflowsHeap, sizeOf, STEP_BYTES } from './held.ts'
import { Inbox, MAX_PENDING } from './inbox.ts'
import { asMessage, asTopic, type Topics, type WebSocketData } from './topics.ts'

/** No method throws once the socket has closed. */
export interface RacklineSocket<P = Params> {
  /**
   * The handshake. Its `state` is the place for your own data, and its `signal` aborts at the
   * close.
   */
  readonly req: RacklineRequest<P>
  /** The chosen subprotocol, or empty. */
  readonly protocol: string
  /** Bytes that wait for the peer. */
  readonly bufferedAmount: number
  /**
   * After `queued`, `drain` follows. After `closed`, the message may not arrive, and `close`
   * follows if it hasn't yet.
   */
  send(data: WebSocketData): 'sent' | 'queued' | 'closed'
  /**
   * Sends what is queued, and then closes, by default with 1000. The reason is cut at 123 bytes.
   */
  close(code?: number, reason?: string): void
  subscribe(topic: string): void
  unsubscribe(topic: string): void
  /** Sends to each of the topic's subscribers but this one. It also works after the close. */
  publish(topic: string, data: WebSocketData): void
}

/** Each may be async. A throw is reported, and closes the socket with 1011. */
export interface WebSocketHandlers<P = Params> {
  open?(socket: RacklineSocket<P>): unknown
  /** `data` is a string for text, and stays valid. */
  message?(socket: RacklineSocket<P>, data: string | Uint8Array): unknown
  /** The socket's queue is empty again. */
  drain?(socket: RacklineSocket<P>): unknown
  /**
   * Called exactly once. The code is 1005 if the peer gave none, and 1006 if the connection broke.
   */
  close?(socket: RacklineSocket<P>, code: number, reason: string): unknown
}

export interface PendingLimit {
  /**
   * While so many of a socket's `message` handlers haven't settled, the socket is not read. With 1,
   * messages are handled in turn.
   * @default 1024
   */
  maxPending?: number | undefined
}

type Handlers = WebSocketHandlers & PendingLimit & { pingInterval?: number | undefined }

const CLOSE_CODE: Rule = [
  CLOSE_CODES.map((range) => range.join(' to '))
    .join(', ')
    .replace(/, (?=[^,]*$)/, ', or '),
  (code) =>
    Number.isInteger(code) &&
    CLOSE_CODES.some(([first, last]) => Number(code) >= first && Number(code) <= last),
]

const open = new Map<number, Socket>()

export class Socket implements RacklineSocket {
  readonly req: RacklineRequest
  readonly protocol: string
  readonly #id: number
  readonly #handlers: Handlers
  readonly #topics: Topics
  readonly #scope: AsyncResource
  #isClosed = false
  #inbox: Inbox | undefined

  private constructor(
    id: number,
    protocol: string,
    req: RacklineRequest,
    handlers: Handlers,
    topics: Topics,
  ) {
    this.#id = id
    this.protocol = protocol
    this.req = req
    this.#handlers = handlers
    this.#topics = topics
    this.#scope = RequestView.exchange(req).scope!
  }

  static open(
    id: number,
    protocol: string,
    req: RacklineRequest,
    handlers: Handlers,
    topics: Topics,
  ): void {
    const socket = new Socket(id, protocol, req, handlers, topics)
    open.set(id, socket)
    socket.#call(handlers.open)
  }

  static message(id: number, data: Message): void {
    const socket = open.get(id)
    // Those that came in the same batch are not wanted after a close either.
    if (socket && !socket.#isClosed) socket.#receive(data)
  }

  #receive(data: Message): void {
    if (this.#inbox || data.length >= STEP_BYTES) {
      const bytes = sizeOf(data)
      if (overflowsHeap(bytes)) return this.close(...SHORT_OF_MEMORY)
      return (this.#inbox ?? this.#openInbox()).receive(data, bytes)
    }
    const handling = this.#call(this.#handlers.message, data)
    if (handling) this.#openInbox().hold(handling, sizeOf(data))
  }

  #openInbox(): Inbox {
    const { maxPending = MAX_PENDING } = this.#handlers
    const { memoryId } = RequestView.head(this.req)
    return (this.#inbox = new Inbox(this.#id, memoryId, maxPending, (data) =>
      this.#call(this.#handlers.message, data),
    ))
  }

  static drain(id: number): void {
    const socket = open.get(id)
    if (socket) socket.#call(socket.#handlers.drain)
  }

  static closed(id: number, code: number, reason: string): void {
    const socket = open.get(id)
    if (!socket) return
    open.delete(id)
    socket.#isClosed = true
    RequestView.exchange(socket.req).abort()
    const { close, pingInterval = PING_INTERVAL } = socket.#handlers
    const announce = (): unknown => socket.#call(close, code, reason)
    if (socket.#inbox) socket.#inbox.end(pingInterval, announce)
    else announce()
  }

  /** For an async handler, it gives a promise that never rejects. */
  #call<Args extends unknown[]>(
    handler: ((socket: RacklineSocket, ...args: Args) => unknown) | undefined,
    ...args: Args
  ): Promise<unknown> | undefined {
    try {
      const result = handler && this.#scope.runInAsyncScope(handler, this.#handlers, this, ...args)
      if (isThenable(result))
        return Promise.resolve(result).catch((error: unknown) => this.#fail(error))
    } catch (error) {
      this.#fail(error)
    }
    return undefined
  }

  #fail(error: unknown): void {
    const isAbort = this.#isClosed && Object(error).name === 'AbortError'
    if (isAbort) return
    report(`the WebSocket of ${this.req.path} failed`, error)
    this.close(1011)
  }

  get bufferedAmount(): number {
    return native.socketQueued(this.#id)
  }

  send(data: WebSocketData): 'sent' | 'queued' | 'closed' {
    return this.#isClosed
      ? 'closed'
      : SEND_RESULTS[native.socketSend(this.#id, asMessage('send', data))]!
  }

  close(code = 1000, reason = ''): void {
    if (this.#isClosed) return this.#inbox?.clear()
    check('close: the code', code, CLOSE_CODE)
    check('close: the reason', reason, is.string)
    this.#isClosed = true
    native.socketClose(this.#id, code, reason)
    this.#inbox?.clear()
  }

  subscribe(topic: string): void {
    if (!this.#isClosed) this.#topics.handle.subscribe(this.#id, asTopic('subscribe', topic))
  }

  unsubscribe(topic: string): void {
    if (!this.#isClosed) this.#topics.handle.unsubscribe(this.#id, asTopic('unsubscribe', topic))
  }

  publish(topic: string, data: WebSocketData): void {
    this.#topics.publish(topic, data, this.#id)
  }
}
