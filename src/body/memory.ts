// What one request's body takes of its server's memory, and of the JS heap once it is parsed.

import type { NativeLease } from '../../native/binding.cjs'
import { native } from '../bridge/native.ts'
import { nodeV8 } from '../builtins.ts'
import { ByteCollector } from '../byte-collector.ts'
import { memoized } from '../memoized.ts'
import { noMemory, overloaded } from '../overload.ts'
import { tooLarge, tooManyValues } from './limits.ts'

/** A body of this size is not counted, as a head is not. */
const FREE_BYTES = 4096

/** Parsed values of this size are not counted either. */
const FREE_HEAP_BYTES = 256 * 1024

/** Any body may take so much when it is parsed, and a larger one so many times its size. Real data stays far below. */
const ALLOWED_HEAP_BYTES = 160 * 1024 * 1024
const MAX_HEAP_RATIO = 16

const heapAtStart = memoized(() => nodeV8().getHeapStatistics())

/** Of all of this thread's requests. */
let parsedBytes = 0

/** For the requests whose handlers never end. */
const forgotten = new FinalizationRegistry<number>((bytes) => (parsedBytes -= bytes))

export class BodyMemory {
  readonly #memoryId: number
  #leases: NativeLease[] | undefined
  #heapBytes = 0
  #isReleased = false

  constructor(memoryId: number) {
    this.#memoryId = memoryId
  }

  /** Joins the chunks. The result counts until the request is over if it `isKept`, and else only while they come. */
  async collect(chunks: AsyncIterable<Uint8Array>, limit: () => number, isKept = true): Promise<Buffer> {
    const collector = new ByteCollector()
    let lease: NativeLease | undefined
    let counted = FREE_BYTES
    try {
      for await (const chunk of chunks) {
        if (collector.length + chunk.length > limit()) throw tooLarge(limit())
        collector.add(chunk)
        if (collector.capacity <= counted) continue
        counted = collector.capacity
        lease ??= new native.NativeLease(this.#memoryId)
        if (!lease.tryResize(Math.min(counted, limit()), limit())) throw noMemory()
      }
      if (lease && isKept && !this.#isReleased) {
        lease.resize(collector.length)
        ;(this.#leases ??= []).push(lease)
        lease = undefined
      }
      return collector.joined()
    } finally {
      lease?.resize(0)
    }
  }

  /**
   * Call this before a text of `length` is parsed into values of about `bytes`. V8 ends the process when its heap is full,
   * and a schema makes a copy of what it checks, so most of the heap must stay free.
   */
  reserveHeap(bytes: number, length: number): void {
    if (bytes <= FREE_HEAP_BYTES) return
    const heapLimit = heapAtStart().heap_size_limit
    if (bytes > Math.max(ALLOWED_HEAP_BYTES, length * MAX_HEAP_RATIO) || bytes > heapLimit / 2) throw tooManyValues()
    const ofOthers = parsedBytes - this.#heapBytes
    if (ofOthers > 0 && ofOthers + bytes > heapLimit / 3) throw overloaded('parsed bodies fill a third of the heap')
    // A second reader parses the same body again.
    this.#releaseHeap()
    if (this.#isReleased) return
    this.#heapBytes = bytes
    parsedBytes += bytes
    forgotten.register(this, bytes, this)
  }

  #releaseHeap(): void {
    if (this.#heapBytes === 0) return
    forgotten.unregister(this)
    parsedBytes -= this.#heapBytes
    this.#heapBytes = 0
  }

  /** The request is over, and so are its handlers. */
  release(): void {
    this.#isReleased = true
    this.#releaseHeap()
    if (this.#leases) for (const lease of this.#leases.splice(0)) lease.resize(0)
  }
}
