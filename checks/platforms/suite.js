// Runs the ava suite on a Node that this machine can't start by itself.

import { writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'

import { ROOT, run } from '../../scripts/lib/run.js'
import { BUILDS } from './build.js'

/**
 * `command` starts that Node. ava itself stays on this one, and starts each test file with
 * `process.execPath`.
 */
export function runSuite(addon, command, ...avaArgs) {
  const [starter, preload] = ['sh', 'cjs'].map((extension) =>
    join(BUILDS, `${basename(addon)}.${extension}`),
  )
  writeFileSync(starter, `#!/bin/sh\nexec ${command.map((word) => `'${word}'`).join(' ')} "$@"\n`, {
    mode: 0o755,
  })
  writeFileSync(preload, `process.execPath = ${JSON.stringify(starter)}\n`)
  const env = {
    NAPI_RS_NATIVE_LIBRARY_PATH: addon,
    NODE_OPTIONS: `--require ${JSON.stringify(preload)}`,
    ESBUILD_BINARY_PATH: join(ROOT, 'node_modules/@esbuild/linux-x64/bin/esbuild'),
  }
  run(process.execPath, ['scripts/test.js', ...avaArgs], { env })
}
