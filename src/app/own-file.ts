import { existsSync } from 'node:fs'
import { join } from 'node:path'

import { codedError } from '../errors.ts'
import { OWN_FOLDER } from '../package.ts'

/** The path of a file of the package that `feature` runs, which an app's bundle has left behind. */
export function ownFile(name: string, feature: string): string {
  const path = OWN_FOLDER === undefined ? '' : join(OWN_FOLDER, name)
  if (existsSync(path)) return path
  const advice = 'Leave rackline out of the bundle, as with --external:rackline.'
  throw codedError(
    'RACKLINE_BUNDLED',
    `${feature} needs Rackline's own files, and this is a bundle. ${advice}`,
  )
}
