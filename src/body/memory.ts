// What one request's body takes of its server's memory, and of the JS heap once it is parsed.

import { HeapLease, heapShare, leasedHeapBytes, textBytes } from '../heap.ts'
import { ByteCollector } from '../message/byte-collector.ts'
import { overloaded } from '../overload.ts'
import { tooLarge, tooManyValues } from './limits.ts'

/** What takes less of the heap is not counted, as a head is not. */
const FREE_HEAP_BYTES = 32 * 1024

/**
 * Any body may take so much when it is parsed, and a larger one so many times its size. Real data
 * stays far below.
 */
const ALLOWED_HEAP_BYTES = 160 * 1024 * 1024
const MAX_HEAP_RATIO = 16

export class BodyMemory {
  readonly #memoryId: number
  #kept: ByteCollector[] | undefined
  #heap: HeapLease | undefined
  #isReleased = false

  constructor(memoryId: number) {
    this.#memoryId = memoryId
  }

  /**
   * Joins the chunks. The result counts until the request is over if it `isKept`, and else only
   * while they come.
   */
  async collect(
    chunks: AsyncIterable<Uint8Array>,
    limit: () => number,
    isKept = true,
  ): Promise<Buffer> {
    const collector = new ByteCollector(this.#memoryId)
    try {
      for await (const chunk of chunks) {
        if (collector.length + chunk.length > limit()) throw tooLarge(limit())
        collector.add(chunk, limit())
      }
    } catch (error) {
      collector.release()
      throw error
    }
    const whole = collector.joined()
    if (isKept && !this.#isReleased) (this.#kept ??= []).push(collector)
    else collector.release()
    return whole
  }

  /**
   * Call this before a text of `length` is parsed into values of about `bytes`. V8 ends the process
   * when its heap is full, and a schema makes a copy of what it checks, so most of the heap must
   * stay free.
   */
  reserveValues(bytes: number, length: number): void {
    if (bytes <= FREE_HEAP_BYTES) return
    if (bytes > Math.max(ALLOWED_HEAP_BYTES, length * MAX_HEAP_RATIO) || heapShare(bytes) > 1 / 2)
      throw tooManyValues()
    this.#reserveHeap(bytes)
  }

  /** For the body's text, or the fields of a form. */
  reserveTexts(values: readonly unknown[]): void {
    let bytes = 0
    for (const value of values) if (typeof value === 'string') bytes += textBytes(value)
    if (bytes > FREE_HEAP_BYTES) this.#reserveHeap(bytes)
  }

  #reserveHeap(bytes: number): void {
    const heap = (this.#heap ??= new HeapLease())
    const ofOthers = leasedHeapBytes() - heap.bytes
    if (ofOthers > 0 && heapShare(ofOthers + bytes) > 1 / 3)
      throw overloaded('parsed bodies fill a third of the heap')
    // A second reader parses the same body again.
    if (!this.#isReleased && bytes > heap.bytes) heap.resize(bytes)
  }

  /** The request is over, and so are its handlers. */
  release(): void {
    this.#isReleased = true
    this.#heap?.resize(0)
    if (this.#kept) for (const collector of this.#kept.splice(0)) collector.release()
  }
}
