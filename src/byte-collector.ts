// Joins chunks into one buffer. A chunk of one byte takes some 200 as an object, so each is copied as it comes.

const MIN_BLOCK_BYTES = 256
const MAX_BLOCK_BYTES = 64 * 1024

export class ByteCollector {
  readonly #blocks: Buffer[] = []
  #length = 0
  #capacity = 0

  get length(): number {
    return this.#length
  }

  /** The memory that it holds. */
  get capacity(): number {
    return this.#capacity
  }

  add(chunk: Uint8Array): void {
    const last = this.#blocks.at(-1)
    const room = this.#capacity - this.#length
    if (last && room > 0) last.set(chunk.subarray(0, room), last.length - room)
    if (chunk.length > room) {
      const usual = Math.min(Math.max(this.#length, MIN_BLOCK_BYTES), MAX_BLOCK_BYTES)
      const block = Buffer.allocUnsafe(Math.max(chunk.length - room, usual))
      block.set(chunk.subarray(room))
      this.#blocks.push(block)
      this.#capacity += block.length
    }
    this.#length += chunk.length
  }

  joined(): Buffer {
    return Buffer.concat(this.#blocks, this.#length)
  }
}
