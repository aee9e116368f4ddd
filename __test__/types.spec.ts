import { spawnSync } from 'node:child_process'
import { join } from 'node:path'

import test from 'ava'

import { fixture, ROOT } from './helpers/index.ts'

test('types flow from the schemas, mistakes do not compile, and the example does', (t) => {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --allowImportingTsExtensions --module nodenext'
  const args = [
    join(ROOT, 'node_modules/typescript/bin/tsc'),
    ...flags.split(' '),
    fixture('types.ts'),
    'examples/api.test.ts',
  ]
  t.like(spawnSync('node', args, { cwd: ROOT, encoding: 'utf8', env: { PATH: process.env.PATH } }), {
    status: 0,
    stdout: '',
  })
})
