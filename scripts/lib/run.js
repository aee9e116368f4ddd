// Runs the programs that the scripts need.

import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/** Where the scripts keep the tools that they install. */
export const TOOLS = join(ROOT, 'target', 'tools')

/** Throws unless it succeeds. `env` is added to this process's. */
export function run(command, args, { env, ...options } = {}) {
  const { status, error, stdout, stderr } = spawnSync(command, args, {
    cwd: ROOT,
    stdio: 'inherit',
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    env: { ...process.env, ...env },
    ...options,
  })
  if (status === 0) return { stdout, stderr }
  throw new Error(
    `${command} ${args.join(' ')} failed. ${error?.message ?? ''}${stdout ?? ''}${stderr ?? ''}`,
  )
}

/** What it prints, or `undefined` if it fails. */
export function output(command, args, options) {
  try {
    return run(command, args, { stdio: 'pipe', timeout: 600_000, ...options }).stdout.trim()
  } catch {
    return undefined
  }
}

/** The npm that has started this script, which on Windows is no program of its own. */
export function npm(args, options) {
  const script = process.env.npm_execpath
  return /npm-cli/.test(script)
    ? run(process.execPath, [script, ...args], options)
    : run('npm', args, options)
}
