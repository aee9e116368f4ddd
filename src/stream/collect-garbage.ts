// Keeps the buffers of a long stream from piling up.
//
// V8 collects young buffers only once it has 32 MB of them. After each 8 MB, one that is never
// touched, and so takes no memory, makes up the rest. From Node 24 on that would start full
// collections instead, so there it is not done.

const COLLECT_EVERY = 8 * 1024 * 1024
const COLLECT_AT = 32 * 1024 * 1024
const IS_USEFUL = parseInt(process.versions.node) < 24

let uncollected = 0

export function collectGarbage(chunk: Uint8Array): void {
  uncollected += chunk.length
  if (uncollected < COLLECT_EVERY || !IS_USEFUL) return
  uncollected = 0
  Buffer.allocUnsafeSlow(COLLECT_AT - COLLECT_EVERY)
}
