// Other versions and builds of Node, from npm.

import { existsSync } from 'node:fs'
import { join } from 'node:path'

import { npm, TOOLS } from './run.js'

/** The oldest that package.json's `engines` allows. */
export const OLDEST = '20.19.0'

/** Gives the program's path. `latest` is looked up each time. */
export function installNode(version, platform = `linux-${process.arch}`) {
  const folder = join(TOOLS, `node-${platform}-${version}`)
  const program = join(
    folder,
    `node_modules/node-${platform}/bin`,
    platform.startsWith('win') ? 'node.exe' : 'node',
  )
  if (version === 'latest' || !existsSync(program)) {
    const flags = ['--force', '--ignore-scripts', '--no-audit', '--no-fund']
    npm(['install', '--prefix', folder, ...flags, `node-${platform}@${version}`], { stdio: 'pipe' })
  }
  return program
}
