// Lets a few jobs of one kind run at a time, and has the others wait in a queue of limited length.

import { HttpError } from '../http-error.ts'
import { overloaded } from '../overload.ts'

export class Turns {
  readonly #maxWaiting: number
  readonly #whenFull: string
  readonly #waiting = new Set<() => void>()
  #free: number

  /** `whenFull` is the cause that a refusal gives. */
  constructor(maxRunning: number, maxWaiting: number, whenFull: string) {
    this.#free = maxRunning
    this.#maxWaiting = maxWaiting
    this.#whenFull = whenFull
  }

  /** A job that still waits when its client leaves is dropped. */
  async run<T>(job: () => Promise<T>, whenAborted: (listener: () => unknown) => void): Promise<T> {
    if (this.#free > 0) this.#free--
    else await this.#wait(whenAborted)
    try {
      return await job()
    } finally {
      const [next] = this.#waiting
      if (next && this.#waiting.delete(next)) next()
      else this.#free++
    }
  }

  #wait(whenAborted: (listener: () => unknown) => void): Promise<void> {
    if (this.#waiting.size >= this.#maxWaiting) throw overloaded(this.#whenFull)
    return new Promise((resolve, reject) => {
      this.#waiting.add(resolve)
      whenAborted(
        () => this.#waiting.delete(resolve) && reject(new HttpError(499, 'The client has left')),
      )
    })
  }
}
