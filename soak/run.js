// Usage: node soak/run.js [trial…] Proves the server under load and faults. It needs Linux and
// redis-server, stays on loopback, and ends each trial after an hour. SOAK_REQUESTS sets the size
// of the trial `mixed`.

import * as amplification from './amplification/trial.js'
import * as faults from './faults.js'
import * as limits from './limits.js'
import * as mixed from './mixed/trial.js'
import { cleanUp } from './process.js'

const trials = { ...mixed, ...faults, ...limits, ...amplification }
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(trials)
const unknown = names.find((name) => !(name in trials))
if (unknown)
  throw new Error(`There is no trial "${unknown}". Choose from: ${Object.keys(trials).join(', ')}.`)

for (const name of names) {
  const limit = setTimeout(() => {
    throw new Error(`${name} did not end`)
  }, 3_600_000)
  console.log(`${name}: ${await trials[name]()}`)
  clearTimeout(limit)
  cleanUp()
}
