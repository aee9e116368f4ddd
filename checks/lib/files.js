import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

/** `files` maps each path under the folder to its content. */
export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
}
