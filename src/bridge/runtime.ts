import { setImmediate } from 'node:timers'

import { usesLibuv } from './io-mode.ts'
import { native } from './native.ts'

/** Joins Rust's executor to this thread's event loop, once. */
export function startRuntime(): void {
  native.start(usesLibuv(), scheduleTurn)
}

function scheduleTurn(): void {
  setImmediate(native.turn)
}
