// What the messages in one socket's inbox take of the server's memory, and of the JS heap.

import type { NativeLease } from '../../native/binding.cjs'
import { native } from '../bridge/native.ts'
import { HeapLease, heapShare, leasedHeapBytes, textBytes } from '../heap.ts'

export type Message = string | Uint8Array

/** Messages are counted in steps of this size, which most sockets never reach. */
export const STEP_BYTES: number = 16 * 1024

/** About what a pending handler takes besides its message. */
const HANDLER_BYTES = 256

export const sizeOf = (message: Message): number =>
  HANDLER_BYTES + (typeof message === 'string' ? textBytes(message) : message.length)

/** Whether a message must be refused. Rust does the same for `limits.memory`. */
export const overflowsHeap = (bytes: number): boolean =>
  bytes >= STEP_BYTES && leasedHeapBytes() > 0 && heapShare(leasedHeapBytes() + bytes) > 1 / 2

export class Held {
  /**
   * Closing a socket frees nothing that its handlers hold. So they get only a share, and then it is
   * no longer read.
   */
  isPastShare = false
  readonly #memoryId: number
  readonly #heap = new HeapLease()
  #lease: NativeLease | undefined
  #bytes = 0

  constructor(memoryId: number) {
    this.#memoryId = memoryId
  }

  add(bytes: number): void {
    this.#bytes += bytes
    const counted = this.#bytes - (this.#bytes % STEP_BYTES)
    if (counted === this.#heap.bytes) return
    this.#heap.resize(counted)
    this.#lease ??= new native.NativeLease(this.#memoryId)
    const memoryShare = this.#lease.resize(counted)
    this.isPastShare = counted > 0 && (memoryShare > 1 / 2 || heapShare(leasedHeapBytes()) > 1 / 4)
  }
}
