import { mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'

import { writeFiles } from '../lib/files.js'

export const HERE = import.meta.dirname

/**
 * A folder with these files, until the process ends. It lies in this one, where it finds the
 * packages.
 */
export function project(files) {
  const folder = mkdtempSync(join(HERE, 'project-'))
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
  writeFiles(folder, files)
  return folder
}
