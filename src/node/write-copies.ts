// Copies of what a listener writes, since it may reuse its buffer before Rackline takes the bytes.

const SHARED_BYTES = 64 * 1024

/** The latest large copy of each buffer's bytes, for as long as any reply holds it. */
const latest = new WeakMap<ArrayBufferLike, WeakRef<Buffer>>()

/** Replies that write the same large buffer get the same copy, so nothing may change it. */
export function sharedCopy(chunk: Uint8Array): Buffer {
  if (chunk.length < SHARED_BYTES) return Buffer.from(chunk)
  const known = latest.get(chunk.buffer)?.deref()
  if (known?.equals(chunk)) return known
  const copy = Buffer.from(chunk)
  latest.set(chunk.buffer, new WeakRef(copy))
  return copy
}
