// What this thread's peers hold of the JS heap. V8 ends the process when that is full, whatever
// `limits.memory` is.

import { nodeV8 } from './builtins.ts'
import { memoized } from './memoized.ts'

const heapAtStart = memoized(() => nodeV8().getHeapStatistics())

/** The part of the heap that so many bytes are. */
export const heapShare = (bytes: number): number => bytes / heapAtStart().heap_size_limit

const BEYOND_LATIN1 = /[\u0100-\uffff]/

export const textBytes = (text: string): number => text.length * (BEYOND_LATIN1.test(text) ? 2 : 1)

let leased = 0

/** For the leases of handlers that never end. */
const forgotten = new FinalizationRegistry<number>((bytes) => (leased -= bytes))

export const leasedHeapBytes = (): number => leased

export class HeapLease {
  #bytes = 0

  get bytes(): number {
    return this.#bytes
  }

  resize(bytes: number): void {
    if (this.#bytes > 0) forgotten.unregister(this)
    leased += bytes - this.#bytes
    this.#bytes = bytes
    if (bytes > 0) forgotten.register(this, bytes, this)
  }
}
