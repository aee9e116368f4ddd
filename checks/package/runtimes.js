// Bun, Deno and Jest.

import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { test } from 'node:test'

import { checkFeatures, featureFiles } from '../lib/features.js'
import { Project, tool } from './project.js'

/** Their packages' install scripts, which would link these, are off. */
const binaryIn = (scope, path) => tool(`${scope}/${readdirSync(tool(scope)).sort()[0]}/${path}`)

const RUNTIMES = {
  Bun: [binaryIn('@oven', 'bin/bun')],
  Deno: [binaryIn('@deno', 'deno'), 'run', '--allow-all'],
}

const jestFile = readFileSync(new URL('jest-user.cjs', import.meta.url))
const project = Project.installed({
  ...featureFiles(),
  'first.test.js': jestFile,
  'second.test.js': jestFile,
})

for (const [name, command] of Object.entries(RUNTIMES)) {
  test(`${name} serves, and exits cleanly`, { timeout: 60_000 }, async (t) => {
    await checkFeatures(await project.start(t, [...command, 'features.mjs']), project.folder)
  })

  test(`${name} runs the command`, async (t) => {
    project.write({ 'app.mjs': `export default () => [200, {}, '{ "id": "7" }']` })
    await project.serves(t, [...command, 'node_modules/rackline/bin/rackline.js', 'app.mjs'])
  })

  test(`${name} refuses libuv by name`, () => {
    const message = new RegExp(`RACKLINE_IO is .uv.\\. On ${name}`)
    assert.throws(
      () =>
        project.run([...command, 'example.mjs'], { RACKLINE_IO: 'uv', PORT: '0', NO_COLOR: '1' }),
      message,
    )
  })
}

test('Jest loads it with no set-up, in two files of one process', () => {
  const { numPassedTests } = JSON.parse(
    project.run(['node', tool('jest/bin/jest.js'), '--runInBand', '--json']),
  )
  assert.equal(numPassedTests, 6)
})
