import test from 'ava'

import { fixture, typeCheck } from './helpers/index.ts'

test('types flow from the schemas, mistakes do not compile, and the example does', (t) => {
  t.like(typeCheck([fixture('types.ts'), 'examples/api.test.ts']), { status: 0, stdout: '' })
})
