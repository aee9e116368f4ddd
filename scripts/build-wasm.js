// Builds the WebAssembly engine as native/wasm.cjs, and installs Rust's target for it if that is
// missing. With --if-target it installs nothing, and builds only if the target is there.

import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { ROOT, run } from './lib/run.js'
import { findToolchain, installToolchain } from './lib/rust.js'

const TARGET = 'wasm32-unknown-unknown'
const FILE = join(ROOT, 'native', 'wasm.cjs')
const BUILD = join(ROOT, 'target', 'engines')

const env = process.argv.includes('--if-target')
  ? findToolchain(TARGET)
  : installToolchain(TARGET).env
if (env) {
  const args = [
    '--package',
    'rackline-wasm',
    '--profile',
    'wasm',
    '--target',
    TARGET,
    '--target-dir',
    BUILD,
  ]
  run('cargo', ['build', '--locked', ...args], { env })
  const module = readFileSync(join(BUILD, TARGET, 'wasm', 'rackline_wasm.wasm'))
  writeFileSync(FILE, `module.exports = '${module.toString('base64')}'\n`)
} else {
  // An older build would not fit the TypeScript.
  rmSync(FILE, { force: true })
  console.log(
    `The WebAssembly engine is left out, since Rust has no ${TARGET} target. "npm run build:wasm" adds it.`,
  )
}
