// Loads a user's module, which may be TypeScript on any version of Node.

import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'

import { codedError, show } from '../errors.ts'
import type { Handler } from '../types.ts'
import { App } from './app.ts'
import { ownFile } from './own-file.ts'
import { asHandler } from './as-layer.ts'

type Exports = Record<string, unknown>

/** The build turns each `import()` into a `require`, and then this into a real one. */
declare function importUrl(url: string): Promise<unknown>

/** An ES module's syntax error doesn't say where it is, but `node --check` does. */
async function located(error: unknown, file: string): Promise<never> {
  if (error instanceof SyntaxError) {
    const { spawnSync } = await import('node:child_process')
    const place = /^.*:\d+$/m.exec(
      spawnSync(process.execPath, ['--check', file], { encoding: 'utf8' }).stderr,
    )?.[0]
    error.message += ` (${place ?? `in ${file}, or in what it imports`})`
  }
  throw error
}

export async function loadModule(file: string): Promise<Exports> {
  if (!existsSync(file)) throw codedError('RACKLINE_NO_FILE', `there is no file ${file}.`)
  if (!/\.[cm]?tsx?$/i.test(file))
    return (await importUrl(pathToFileURL(file).href).catch((error: unknown) =>
      located(error, file),
    )) as Exports
  // Not an `import`, which would put a compiler into each app's bundle.
  const from = ownFile('thread.cjs', 'loading TypeScript')
  const { createJiti } = createRequire(from)('jiti') as typeof import('jiti')
  const rackline = await import('../../index.ts')
  // The module must get this very copy of the package, whose layers the builder knows.
  return createJiti(from, {
    virtualModules: { rackline },
    interopDefault: false,
    sourceMaps: true,
  }).import<Exports>(file)
}

export function defaultApp(file: string, exports: Exports): Handler | App {
  // TypeScript's CommonJS output nests it once more.
  const target = (exports.default as Exports | undefined)?.default ?? exports.default
  if (target instanceof App) return target
  if (typeof target === 'function')
    return asHandler(`the default export of ${file}`, target) as Handler
  throw codedError(
    'RACKLINE_BAD_EXPORT',
    `the default export of ${file} is ${show(target)}. Export an app or a handler.`,
  )
}

export async function loadApp(file: string): Promise<Handler | App> {
  return defaultApp(file, await loadModule(file))
}
