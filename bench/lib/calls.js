// Times plain function calls, in interleaved rounds.

import { median, ROUNDS } from './report.js'

const ROUND_MS = 60

/** Keeps the results alive, so that no call can be optimised away. */
export let lastResult

function nsPerCall(call, inputs) {
  const started = performance.now()
  let count = 0
  for (let batch = 1; performance.now() - started < ROUND_MS; batch = Math.min(batch * 2, 4096)) {
    for (const end = count + batch; count < end; count++)
      lastResult = call(inputs[count % inputs.length])
  }
  return ((performance.now() - started) * 1e6) / count
}

/** `calls` maps each label to a function of one input. */
export function race(calls, inputs) {
  const times = Object.fromEntries(Object.keys(calls).map((label) => [label, []]))
  // The first two rounds warm up.
  for (let round = -2; round < ROUNDS; round++) {
    for (const [label, call] of Object.entries(calls)) times[label][round] = nsPerCall(call, inputs)
  }
  return {
    of: (label) => (label in times ? median(times[label]) : ''),
    /** How many times as fast `a` is as `b`. */
    speed: (a, b) => median(times[b].map((time, round) => time / times[a][round])),
  }
}
