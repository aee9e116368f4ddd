// The messages of one socket whose async handlers have not settled, and those that wait for them.

import type { NativeLease } from '../../native/binding.cjs'
import { native } from '../bridge/native.ts'

export type Message = string | Uint8Array

export const MAX_PENDING = 1024

/** Messages are counted against the server's memory in steps of this size, which most sockets never reach. */
const STEP_BYTES = 64 * 1024

/** Closing a socket frees nothing that its handlers hold. So they get only this share, and then it is no longer read. */
const MEMORY_SHARE = 0.5

/** Gives a promise if the handler is async. It never rejects. */
type Handle = (message: Message) => PromiseLike<unknown> | undefined

/** A socket gets one with its first async handler. */
export class Inbox {
  readonly #socketId: number
  readonly #memoryId: number
  readonly #maxPending: number
  readonly #handle: Handle
  /** Those that had been read when the socket was paused. It is paused for as long as there are any. */
  #waiting: Message[] = []
  #pending = 0
  #bytes = 0
  #countedSteps = 0
  #lease: NativeLease | undefined
  #isShortOfMemory = false

  constructor(socketId: number, memoryId: number, maxPending: number, handle: Handle) {
    this.#socketId = socketId
    this.#memoryId = memoryId
    this.#maxPending = maxPending
    this.#handle = handle
  }

  get #isFull(): boolean {
    return this.#pending >= this.#maxPending || (this.#pending > 0 && this.#isShortOfMemory)
  }

  /** A full socket is read on until its next message, so that it still hears a ping or a close. */
  receive(message: Message): void {
    if (this.#waiting.length === 0 && !this.#isFull) return this.#start(message)
    if (this.#waiting.push(message) === 1) native.socketPause(this.#socketId, true)
    this.#count(message.length)
  }

  #start(message: Message): void {
    const { length } = message
    const handling = this.#handle(message)
    if (handling) this.hold(handling, length)
  }

  hold(handling: PromiseLike<unknown>, length: number): void {
    this.#pending++
    this.#count(length)
    handling.then(() => this.#settle(length))
  }

  #settle(length: number): void {
    this.#pending--
    this.#count(-length)
    if (this.#waiting.length === 0) return
    while (this.#waiting.length > 0 && !this.#isFull) {
      const message = this.#waiting.shift()!
      this.#count(-message.length)
      this.#start(message)
    }
    if (this.#waiting.length === 0) native.socketPause(this.#socketId, false)
  }

  #count(bytes: number): void {
    this.#bytes += bytes
    const steps = Math.floor(this.#bytes / STEP_BYTES)
    if (steps === this.#countedSteps) return
    this.#countedSteps = steps
    this.#lease ??= new native.NativeLease(this.#memoryId)
    this.#isShortOfMemory = this.#lease.resize(steps * STEP_BYTES) > MEMORY_SHARE && steps > 0
  }

  /** The socket has closed, so the waiting messages are not wanted. */
  clear(): void {
    for (const message of this.#waiting.splice(0)) this.#count(-message.length)
  }
}
