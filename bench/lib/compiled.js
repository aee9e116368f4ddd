import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import { FOLDER } from './shared.js'

/** The program of a Rust file in this folder. */
export function compiled(name) {
  const [program, source] = [
    join(FOLDER, name),
    fileURLToPath(new URL(`${name}.rs`, import.meta.url)),
  ]
  if (!existsSync(program)) execFileSync('rustc', ['-O', '--edition=2024', '-o', program, source])
  return program
}
