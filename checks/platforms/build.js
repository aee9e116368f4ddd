// Builds the addon for another platform, with zig as the C compiler and linker.

import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'

import { ROOT, run } from '../../scripts/lib/run.js'
import { installToolchain } from '../../scripts/lib/rust.js'
import { installZig } from './tools.js'

export const BUILDS = join(ROOT, 'target', 'platforms')

/** `target` may end in a version of glibc. Gives it without that. */
export function cargo(verb, target, args, extraEnv) {
  const triple = target.replace(/\.\d.*/, '')
  const toolchain = installToolchain(triple)
  const PATH = [installZig(), toolchain.env.PATH ?? process.env.PATH].join(delimiter)
  const all = [
    verb,
    '--locked',
    '--target',
    target,
    '--target-dir',
    BUILDS,
    ...toolchain.args,
    ...args,
  ]
  run('cargo-zigbuild', all, { env: { ...toolchain.env, PATH, ...extraEnv }, stdio: 'pipe' })
  return triple
}

function environment(target) {
  // A shared library can't have musl linked in.
  if (target.includes('musl')) return { RUSTFLAGS: '-C target-feature=-crt-static' }
  if (!target.includes('windows')) return {}
  // napi's build script asks for this library, though the addon looks Node's functions up when it
  // is loaded.
  mkdirSync(BUILDS, { recursive: true })
  writeFileSync(join(BUILDS, 'libnode.dll'), '', { flag: 'a' })
  writeFileSync(join(BUILDS, 'libnode.a'), '!<arch>\n')
  return { LIBNODE_PATH: BUILDS, CFLAGS: '-Wno-date-time' }
}

/** Gives the binary's path. */
export function buildAddon(target) {
  const triple = cargo(
    'zigbuild',
    target,
    ['--release', '--package', 'rackline-binding'],
    environment(target),
  )
  const built = join(
    BUILDS,
    triple,
    'release',
    target.includes('windows') ? 'rackline_binding.dll' : 'librackline_binding.so',
  )
  const addon = join(BUILDS, `${triple}.node`)
  copyFileSync(built, addon)
  return addon
}
