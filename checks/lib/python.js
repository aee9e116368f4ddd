import { existsSync } from 'node:fs'
import { join } from 'node:path'

import { output, run, TOOLS } from '../../scripts/lib/run.js'
import { installDebian } from './debian.js'

/**
 * Installs a program from PyPI in an environment of its own, and gives that one's folder of
 * programs.
 */
export function installPythonTool(name, version) {
  const bin = join(TOOLS, `${name}-${version}`, 'bin')
  if (!existsSync(join(bin, name))) {
    if (output('python3', ['-m', 'ensurepip', '--version']) === undefined)
      installDebian('python3-venv')
    run('python3', ['-m', 'venv', join(bin, '..')])
    run(join(bin, 'pip'), ['install', '-q', `${name}==${version}`])
  }
  return bin
}
