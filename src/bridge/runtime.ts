import { setImmediate } from 'node:timers'

import { usesLibuv } from './io-mode.ts'
import { native } from './native.ts'

/** Joins Rust's executor to this thread's event loop, once. */
export function startRuntime(): void {
  native.start(usesLibuv(), scheduleTurn)
}

let isScheduled = false

function turn(): void {
  isScheduled = false
  native.turn()
}

/** Several turns in a row would each ask for another, and so keep timers waiting. */
function scheduleTurn(): void {
  if (!isScheduled) setImmediate(turn)
  isScheduled = true
}
