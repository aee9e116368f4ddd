// A body that is held elsewhere, by Rust or by another thread, and read one chunk at a time.

import { BODY_END } from '../bridge/generated.ts'
import { ignore } from '../errors.ts'
import { HttpError } from '../http-error.ts'
import { native } from '../bridge/native.ts'
import { noMemory } from '../overload.ts'
import { collectGarbage } from './collect-garbage.ts'

type Step = IteratorResult<Uint8Array, undefined>

/** A chunk, `BODY_END`, or the status that a failure deserves. */
type Answer = Uint8Array | number

const DONE: Step = { done: true, value: undefined }
const FAILURES: Record<number, string> = {
  408: 'The body stopped arriving',
  413: 'The body is too large',
}

function failureOf(status: number): HttpError {
  return status === 503
    ? noMemory()
    : new HttpError(status, FAILURES[status] ?? 'The body broke off before its end')
}

interface Holder {
  pull(mailbox: number): void
  cancel(mailbox: number): void
}

/** The reads that wait for one holder. */
export class IncomingBodies {
  readonly #holder: Holder
  readonly #waiting = new Map<number, (answer: Answer) => void>()
  #isBroken = false

  constructor(holder: Holder) {
    this.#holder = holder
  }

  pull(mailbox: number, settle: (answer: Answer) => void): void {
    this.#waiting.set(mailbox, settle)
    if (this.#isBroken) queueMicrotask(() => this.break())
    else this.#holder.pull(mailbox)
  }

  cancel(mailbox: number): void {
    this.#holder.cancel(mailbox)
    this.deliver(mailbox, BODY_END)
  }

  deliver(mailbox: number, answer: Answer): void {
    const settle = this.#waiting.get(mailbox)
    this.#waiting.delete(mailbox)
    if (typeof answer !== 'number') collectGarbage(answer)
    settle?.(answer)
  }

  /** The holder is gone. */
  break(): void {
    this.#isBroken = true
    for (const mailbox of this.#waiting.keys()) this.deliver(mailbox, 500)
  }
}

export const fromRust: IncomingBodies = new IncomingBodies(native)

export class IncomingBody implements AsyncIterableIterator<Uint8Array, undefined> {
  /** 0 once the body has ended. */
  #mailbox: number
  readonly #incoming: IncomingBodies
  #failure: Error | undefined
  #reading: Promise<Step> | undefined
  /** Called when the body ends, however it does. */
  onEnd: (() => void) | undefined

  constructor(mailbox: number, incoming = fromRust) {
    this.#mailbox = mailbox
    this.#incoming = incoming
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  get isReading(): boolean {
    return this.#reading !== undefined
  }

  next(): Promise<Step> {
    if (this.#reading) return this.#reading.then(ignore, ignore).then(() => this.next())
    if (this.#mailbox === 0)
      return this.#failure ? Promise.reject(this.#failure) : Promise.resolve(DONE)
    return (this.#reading = new Promise((resolve) => {
      this.#incoming.pull(this.#mailbox, (answer) => {
        this.#reading = undefined
        if (typeof answer !== 'number') return resolve({ done: false, value: answer })
        this.#end()
        if (answer !== BODY_END) this.#failure = failureOf(answer)
        resolve(this.next())
      })
    }))
  }

  async return(): Promise<Step> {
    this.close()
    return DONE
  }

  #end(): number {
    const mailbox = this.#mailbox
    this.#mailbox = 0
    if (mailbox !== 0) this.onEnd?.()
    return mailbox
  }

  /** Gives up the rest. With a `failure`, reads reject with that instead of ending. */
  close(failure?: Error): void {
    if (this.#mailbox === 0) return
    this.#failure = failure
    this.#incoming.cancel(this.#end())
  }

  /** Gives the mailbox, for Rust to send the rest by itself; 0 if that can't be done now. */
  release(): number {
    return this.#reading ? 0 : this.#end()
  }
}
