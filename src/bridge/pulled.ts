// A body that is held elsewhere, by Rust or by another thread, and read one chunk at a time.

import { HttpError, ignore } from '../errors.ts'
import { native } from './native.ts'
import { countSpent } from './spent.ts'

type Step = IteratorResult<Uint8Array, undefined>

/** A chunk, `END`, or the status that a failure deserves. */
type Answer = Uint8Array | number

const END = 0
const DONE: Step = { done: true, value: undefined }
const FAILURES: Record<number, string> = { 408: 'The body stopped arriving', 413: 'The body is too large' }

interface Holder {
  pull(port: number): void
  cancel(port: number): void
}

/** The reads that wait for one holder. */
export class Pulls {
  readonly #holder: Holder
  readonly #waiting = new Map<number, (answer: Answer) => void>()
  #isBroken = false

  constructor(holder: Holder) {
    this.#holder = holder
  }

  pull(port: number, settle: (answer: Answer) => void): void {
    this.#waiting.set(port, settle)
    if (this.#isBroken) queueMicrotask(() => this.break())
    else this.#holder.pull(port)
  }

  cancel(port: number): void {
    this.#holder.cancel(port)
    this.deliver(port, END)
  }

  deliver(port: number, answer: Answer): void {
    const settle = this.#waiting.get(port)
    this.#waiting.delete(port)
    if (typeof answer !== 'number') countSpent(answer)
    settle?.(answer)
  }

  /** The holder is gone. */
  break(): void {
    this.#isBroken = true
    for (const port of this.#waiting.keys()) this.deliver(port, 500)
  }
}

export const fromRust: Pulls = new Pulls(native)

export class Pulled implements AsyncIterableIterator<Uint8Array, undefined> {
  /** 0 once the body has ended. */
  #port: number
  readonly #pulls: Pulls
  #failure: Error | undefined
  #reading: Promise<Step> | undefined
  /** Called when the body ends, however it does. */
  onEnd: (() => void) | undefined

  constructor(port: number, pulls = fromRust) {
    this.#port = port
    this.#pulls = pulls
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  get isReading(): boolean {
    return this.#reading !== undefined
  }

  next(): Promise<Step> {
    if (this.#reading) return this.#reading.then(ignore, ignore).then(() => this.next())
    if (this.#port === 0) return this.#failure ? Promise.reject(this.#failure) : Promise.resolve(DONE)
    return (this.#reading = new Promise((resolve) => {
      this.#pulls.pull(this.#port, (answer) => {
        this.#reading = undefined
        if (typeof answer !== 'number') return resolve({ done: false, value: answer })
        this.#end()
        if (answer !== END)
          this.#failure = new HttpError(answer, FAILURES[answer] ?? 'The body broke off before its end')
        resolve(this.next())
      })
    }))
  }

  async return(): Promise<Step> {
    this.close()
    return DONE
  }

  #end(): number {
    const port = this.#port
    this.#port = 0
    if (port !== 0) this.onEnd?.()
    return port
  }

  /** Gives up the rest. With a `failure`, reads reject with that instead of ending. */
  close(failure?: Error): void {
    if (this.#port === 0) return
    this.#failure = failure
    this.#pulls.cancel(this.#end())
  }

  /** Gives the port, for Rust to send the rest by itself; 0 if that can't be done now. */
  release(): number {
    return this.#reading ? 0 : this.#end()
  }
}
