// Joins chunks into one buffer, at a cost that doesn't depend on how they are cut.

import type { NativeCollector } from '../../native/binding.cjs'
import { native } from '../bridge/native.ts'
import { noMemory } from '../overload.ts'

export class ByteCollector {
  readonly #handle: NativeCollector
  #length = 0

  /** With the id of a server's memory, the bytes count against that until `release`. */
  constructor(memoryId?: number) {
    this.#handle = new native.NativeCollector(memoryId)
  }

  get length(): number {
    return this.#length
  }

  /** The chunk is copied, so its owner may fill it again. */
  add(chunk: Uint8Array, limit: number): void {
    if (!this.#handle.add(chunk, limit)) throw noMemory()
    this.#length += chunk.length
  }

  joined(): Buffer {
    const whole = Buffer.allocUnsafe(this.#length)
    this.#handle.moveTo(whole)
    return whole
  }

  release(): void {
    this.#handle.release()
  }
}
