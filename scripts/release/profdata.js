// Finds an llvm-profdata of the same LLVM as rustc's, and installs one if there is none.

import { join } from 'node:path'

import { output } from '../lib/run.js'

/** One from conda-forge is put in `folder`. */
export function findProfdata(folder) {
  const major = /LLVM version: (\d+)/.exec(output('rustc', ['-vV']))?.[1]
  const candidates = [
    join(output('rustc', ['--print', 'target-libdir']), '..', 'bin', 'llvm-profdata'),
    `llvm-profdata-${major}`,
    'llvm-profdata',
    join(folder, 'bin', 'llvm-profdata'),
  ]
  const installers = [
    ['rustup', 'component', 'add', 'llvm-tools'],
    ['micromamba', 'create', '-qy', '-p', folder, '-c', 'conda-forge', `llvm-tools=${major}`],
  ]
  for (;;) {
    const found = candidates.find((path) =>
      output(path, ['merge', '--version'])?.includes(`version ${major}.`),
    )
    if (found) return found
    const installer = installers.shift()
    if (!installer) {
      throw new Error(
        `There is no llvm-profdata of LLVM ${major}. Install rustup's llvm-tools, or Debian's llvm-${major}.`,
      )
    }
    output(installer[0], installer.slice(1))
  }
}
