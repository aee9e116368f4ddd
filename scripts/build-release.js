// Builds the addon with profile-guided optimisation: instruments it, trains it, and builds it again
// with the profile. Further arguments go to `napi build`. The target must be one that this machine
// can run.

import { createHash } from 'node:crypto'
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'

import { npm, ROOT, run } from './lib/run.js'
import { checkPortable, checkProfileMatched } from './release/checks.js'
import { findProfdata } from './release/profdata.js'

const work = join(ROOT, 'target', 'pgo')
const raw = join(work, 'raw')
const ownFlags =
  process.env.CARGO_ENCODED_RUSTFLAGS?.split('\x1f') ?? process.env.RUSTFLAGS?.match(/\S+/g) ?? []

/**
 * Both builds go through `build:addon`, since any difference in Cargo's settings would change the
 * symbols' names.
 */
function buildAddon(name, flags, options) {
  const args = [
    'run',
    'build:addon',
    '--',
    '--target-dir',
    join(work, name),
    ...process.argv.slice(2),
  ]
  const env = { CARGO_ENCODED_RUSTFLAGS: [...ownFlags, ...flags].join('\x1f') }
  return npm(args, { env, ...options })
}

function removeAddon() {
  for (const name of readdirSync(join(ROOT, 'native')))
    if (name.endsWith('.node')) rmSync(join(ROOT, 'native', name))
}

function train(profdata) {
  rmSync(raw, { recursive: true, force: true })
  mkdirSync(raw, { recursive: true })
  run(process.execPath, ['scripts/training/run.js'], {
    env: { LLVM_PROFILE_FILE: join(raw, '%p.profraw') },
  })
  const merged = join(raw, 'merged')
  run(profdata, ['merge', '--output', merged, ...readdirSync(raw).map((name) => join(raw, name))])
  // Cargo builds again only if the flags change, so the profile is named by its content.
  const profile = join(
    raw,
    `${createHash('sha256').update(readFileSync(merged)).digest('hex').slice(0, 16)}.profdata`,
  )
  renameSync(merged, profile)
  return profile
}

try {
  checkPortable(ownFlags)
  const profdata = findProfdata(join(work, 'llvm'))
  try {
    console.log('Building the instrumented addon')
    buildAddon('instrumented', [`-Cprofile-generate=${raw}`])
    console.log('Training it')
    const profile = train(profdata)
    console.log('Building the optimised addon')
    rmSync(join(work, 'optimised'), { recursive: true, force: true })
    const flags = [`-Cprofile-use=${profile}`, '-Cllvm-args=-pgo-warn-missing-function']
    const { stderr } = buildAddon('optimised', flags, { stdio: 'pipe' })
    const { stdout } = run(profdata, ['show', '--all-functions', '--counts', profile], {
      stdio: 'pipe',
    })
    console.log(checkProfileMatched(stdout, stderr))
  } catch (error) {
    // Neither an instrumented addon nor one that has missed its profile may be shipped by mistake.
    removeAddon()
    throw error
  }
} catch (error) {
  console.error(error.message)
  process.exit(1)
}
