// For tests of `fromFile`.

import { join } from 'node:path'

import { folder } from './index.ts'

export const moduleOf = (t, source) =>
  join(folder(t, { 'app.ts': `import * as r from 'rackline'\nexport default ${source}` }), 'app.ts')
