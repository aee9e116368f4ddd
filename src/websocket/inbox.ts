// The messages of one socket whose async handlers have not settled, and those that wait for them.

import { native } from '../bridge/native.ts'
import { Held, type Message, sizeOf } from './held.ts'

export const MAX_PENDING = 1024

/** Gives a promise if the handler is async. It never rejects. */
type Handle = (message: Message) => PromiseLike<unknown> | undefined

/** A socket gets one with its first async handler or large message. */
export class Inbox {
  readonly #socketId: number
  readonly #held: Held
  readonly #maxPending: number
  readonly #handle: Handle
  /**
   * Those from `#next` on had been read when the socket was paused. It is paused for as long as
   * there are any.
   */
  #waiting: Array<Message | undefined> = []
  #next = 0
  #pending = 0
  /** Once the connection has ended. */
  #ending: { onEmpty: () => void; timer: NodeJS.Timeout | undefined } | undefined

  constructor(socketId: number, memoryId: number, maxPending: number, handle: Handle) {
    this.#socketId = socketId
    this.#held = new Held(memoryId)
    this.#maxPending = maxPending
    this.#handle = handle
  }

  get #isFull(): boolean {
    return this.#pending >= this.#maxPending || (this.#pending > 0 && this.#held.isPastShare)
  }

  /** A full socket is read on until its next message, so that it still hears a ping or a close. */
  receive(message: Message, bytes: number): void {
    if (this.#waiting.length === 0 && !this.#isFull) return this.#start(message, bytes)
    if (this.#waiting.push(message) === 1) native.socketPause(this.#socketId, true)
    this.#held.add(bytes)
  }

  #start(message: Message, bytes: number): void {
    const handling = this.#handle(message)
    if (handling) this.hold(handling, bytes)
  }

  hold(handling: PromiseLike<unknown>, bytes: number): void {
    this.#pending++
    this.#held.add(bytes)
    handling.then(() => this.#settle(bytes))
  }

  #settle(bytes: number): void {
    this.#pending--
    this.#held.add(-bytes)
    if (this.#waiting.length === 0) return
    this.#ending?.timer?.refresh()
    while (this.#next < this.#waiting.length && !this.#isFull) this.#start(...this.#takeNext())
    if (this.#next === this.#waiting.length) this.clear()
  }

  #takeNext(): [Message, number] {
    const message = this.#waiting[this.#next]!
    const bytes = sizeOf(message)
    this.#waiting[this.#next++] = undefined
    this.#held.add(-bytes)
    return [message, bytes]
  }

  /**
   * Calls `onEmpty` once no message waits. They are dropped if no handler settles for `patience`,
   * unless that is 0.
   */
  end(patience: number, onEmpty: () => void): void {
    if (this.#waiting.length === 0) return onEmpty()
    this.#ending = {
      onEmpty,
      timer: patience > 0 ? setTimeout(() => this.clear(), patience).unref() : undefined,
    }
  }

  /** Drops the waiting messages. */
  clear(): void {
    if (this.#waiting.length === 0) return
    while (this.#next < this.#waiting.length) this.#takeNext()
    this.#waiting = []
    this.#next = 0
    if (!this.#ending) return native.socketPause(this.#socketId, false)
    clearTimeout(this.#ending.timer)
    // A handler may be running.
    queueMicrotask(this.#ending.onEmpty)
  }
}
