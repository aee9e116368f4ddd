// Builds the package, unless it has just been built. An install from git runs this twice.

import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

import { npm, ROOT } from './lib/run.js'

const STAMP = join(ROOT, 'target', 'prepared')

/** Of all that goes into a build, and all that comes out. */
function digest() {
  const folders = ['crates', 'src', 'scripts', 'npm', 'native', 'dist'].filter((name) =>
    existsSync(join(ROOT, name)),
  )
  const inside = (folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(folder, name))
  const hash = createHash('sha256')
  for (const path of [...readdirSync(ROOT), ...folders.flatMap(inside)].sort()) {
    // npm writes its lockfile between the two runs.
    if (/\.tgz$|^package-lock/.test(path) || !statSync(join(ROOT, path)).isFile()) continue
    hash.update(path).update(readFileSync(join(ROOT, path)))
  }
  return hash.digest('hex')
}

if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== digest()) {
  npm(['run', 'build'])
  mkdirSync(dirname(STAMP), { recursive: true })
  writeFileSync(STAMP, digest())
}
