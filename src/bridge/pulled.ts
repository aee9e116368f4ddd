// A body that Rust holds, read one chunk at a time.

import { HttpError, ignore } from '../errors.ts'
import { native } from './native.ts'

type Step = IteratorResult<Uint8Array, undefined>

const END = 0
const DONE: Step = { done: true, value: undefined }

/** The reads that are waiting, by port. Each is given a chunk, `END`, or the status that a failure deserves. */
const waiting = new Map<number, (answer: Uint8Array | number) => void>()

export function deliver(port: number, answer: Uint8Array | number): void {
  const settle = waiting.get(port)
  waiting.delete(port)
  settle?.(answer)
}

export class Pulled implements AsyncIterableIterator<Uint8Array, undefined> {
  /** 0 once the body has ended. */
  #port: number
  #failure: Error | undefined
  #reading: Promise<Step> | undefined

  constructor(port: number) {
    this.#port = port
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
      waiting.set(this.#port, (answer) => {
        this.#reading = undefined
        if (typeof answer !== 'number') return resolve({ done: false, value: answer })
        this.#port = 0
        if (answer === 408) this.#failure = new HttpError(408, 'The body stopped arriving')
        else if (answer !== END) this.#failure = new HttpError(answer, 'The body broke off before its end')
        resolve(this.next())
      })
      native.pull(this.#port)
    }))
  }

  async return(): Promise<Step> {
    this.close()
    return DONE
  }

  /** Gives up the rest. With a `failure`, reads reject with that instead of ending. */
  close(failure?: Error): void {
    const port = this.#port
    if (port === 0) return
    this.#port = 0
    this.#failure = failure
    native.cancel(port)
    deliver(port, END)
  }

  /** Gives the port, for Rust to send the rest by itself; 0 if that can't be done now. */
  release(): number {
    if (this.#reading) return 0
    const port = this.#port
    this.#port = 0
    return port
  }
}
