// Usage: node scripts/test-on.js VERSION…
// Runs the ava tests on other versions of Node, such as 22, oldest or latest.

import { installNode, OLDEST } from './lib/node.js'
import { run } from './lib/run.js'

for (const version of process.argv.slice(2))
  run(installNode(version === 'oldest' ? OLDEST : version), ['scripts/test.js'])
