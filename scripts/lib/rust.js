// Finds a Rust that can build for a target: the one on the PATH, or else one from conda-forge.

import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'

import { output, run, TOOLS } from './run.js'

const CONDA = join(TOOLS, 'rust')

/** What to add to the environment to use each, in the order of preference. */
const TOOLCHAINS = [{}, { PATH: [join(CONDA, 'bin'), process.env.PATH].join(delimiter) }]

function hasTarget(env, target) {
  const folder = output('rustc', ['--print', 'target-libdir', '--target', target], { env })
  return folder !== undefined && existsSync(folder)
}

/** The environment of a toolchain that has the target already, if there is one. */
export function findToolchain(target) {
  return TOOLCHAINS.find((env) => hasTarget(env, target))
}

function fromConda(name) {
  const verb = existsSync(join(CONDA, 'conda-meta')) ? 'install' : 'create'
  try {
    run(
      'micromamba',
      [verb, '-qy', '-p', CONDA, '--override-channels', '-c', 'conda-forge', 'rust', name],
      {
        stdio: 'pipe',
      },
    )
  } catch (cause) {
    throw new Error(`Neither rustup nor conda-forge's ${name} could be used. ${cause.message}`, {
      cause,
    })
  }
  return TOOLCHAINS[1]
}

/** conda-forge has no standard library for these, so Cargo builds it from its source. */
const NOT_ON_CONDA = /musl|windows-gnu/

/**
 * Installs the target if need be. Gives what to add to Cargo's environment and to its arguments.
 */
export function installToolchain(target) {
  if (!findToolchain(target)) output('rustup', ['target', 'add', target])
  const env = findToolchain(target)
  if (env) return { env, args: [] }
  if (!NOT_ON_CONDA.test(target)) return { env: fromConda(`rust-std-${target}`), args: [] }
  return {
    env: { ...fromConda('rust-src'), RUSTC_BOOTSTRAP: '1' },
    args: ['-Zbuild-std=std,panic_unwind'],
  }
}
