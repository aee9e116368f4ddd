// Deployments switch a symlink such as `current` to a new release. Node resolves symlinks once, so
// these do it anew.

import { existsSync, realpathSync } from 'node:fs'
import { dirname, isAbsolute, join } from 'node:path'

import { OWN_FOLDER } from '../package.ts'

const WORKER = join(OWN_FOLDER!, 'worker.js')
const INSTALLED_WORKER = 'node_modules/rackline/dist/worker.js'

/** The working directory under the name that the shell gave it, with its symlinks. */
export function logicalCwd(): string {
  const { PWD } = process.env
  return PWD && isAbsolute(PWD) && existsSync(PWD) && realpathSync(PWD) === process.cwd()
    ? PWD
    : process.cwd()
}

/** The worker of the package that the config's `import 'rackline'` would find now. */
function installedWorker(config: string): string | undefined {
  if (!existsSync(config)) return undefined
  for (let folder = dirname(realpathSync(config)); ; folder = dirname(folder)) {
    if (existsSync(join(folder, INSTALLED_WORKER)))
      return realpathSync(join(folder, INSTALLED_WORKER))
    if (folder === dirname(folder)) return undefined
  }
}

/**
 * Gives a function that finds the worker to start. A release has its own copy of the package, and
 * an app works only with the copy that made it, so a command that came from the release goes on
 * following the release.
 */
export function workerLocator(config: string): () => string {
  const isInRelease = installedWorker(config) === realpathSync(WORKER)
  return () => (isInRelease && installedWorker(config)) || WORKER
}
