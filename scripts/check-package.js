// Installs the built package outside the checkout, in each way that people get it, and runs the README's first example.
// With --git it also installs from a git URL, which builds the last commit from source and takes minutes.

import assert from 'node:assert/strict'
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

const ROOT = fileURLToPath(new URL('..', import.meta.url))
const scratch = mkdtempSync(join(tmpdir(), 'rackline-package-'))
process.on('exit', () => rmSync(scratch, { recursive: true }))

const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })
const tool = (name) => join(ROOT, 'node_modules/.bin', name)
const EXAMPLE = /```js\n([^]*?)```/
  .exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))[1]
  .replace('port: 3000', 'port: 0')
const COMMONJS = `(async () => {\n${EXAMPLE.replace(/import (.*) from (.*)/, 'const $1 = require($2)')}})()`

/** Packs a copy with no scripts, as a release has, so that packing builds nothing. */
function pack(name, from, paths, change = () => {}) {
  const folder = join(scratch, name)
  for (const path of ['package.json', ...paths]) cpSync(join(from, path), join(folder, path), { recursive: true })
  run(folder, 'npm', 'pkg', 'delete', 'scripts')
  change(folder)
  return join(folder, run(folder, 'npm', 'pack', '--silent').trim())
}

async function serves(cwd, ...command) {
  // With no cargo on the path, nothing can be built on the quiet.
  const env = { ...process.env, PATH: [dirname(process.execPath), '/bin'].join(delimiter) }
  const child = spawn(command[0], command.slice(1), { cwd, env, stdio: ['ignore', 'pipe', 'inherit'] })
  try {
    const [line] = await Promise.race([once(child.stdout, 'data'), once(child, 'exit')])
    const response = await fetch(`${/http:\S+/.exec(line)}/users/7`)
    assert.deepEqual(await response.json(), { id: '7' })
  } finally {
    child.kill()
  }
}

async function check(label, ...specs) {
  const project = mkdtempSync(join(scratch, 'project-'))
  const config = `${EXAMPLE.slice(0, EXAMPLE.indexOf('const server'))}export default app`
  const files = {
    'package.json': '{}',
    'a.mjs': EXAMPLE,
    'a.mts': EXAMPLE,
    'b.cjs': COMMONJS,
    'b.cts': config,
    'rackline.config.ts': config,
  }
  for (const [name, text] of Object.entries(files)) writeFileSync(join(project, name), text)
  cpSync(join(ROOT, '__test__/fixtures/types.mts'), join(project, 'types.mts'))
  run(project, 'npm', 'install', '--no-audit', '--no-fund', ...specs)
  await serves(project, process.execPath, 'a.mjs')
  await serves(project, process.execPath, 'b.cjs')
  await serves(project, join(project, 'node_modules/.bin/rackline'), '-p', '0')
  execFileSync(tool('tsc'), ['--noEmit', '--strict', '--module', 'nodenext', 'a.mts', 'b.cts', 'types.mts'], {
    cwd: project,
    stdio: 'inherit',
  })
  console.log(`${label}: import, require, the command and the types work`)
}

const { files } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const binary = readdirSync(join(ROOT, 'native')).find((name) => name.endsWith('.node'))
const withBinary = pack('whole', ROOT, files)
execFileSync(tool('publint'), ['--strict', withBinary], { stdio: 'inherit' })
await check('the tarball', '--ignore-scripts', withBinary)

const root = pack('root', ROOT, files, (folder) => rmSync(join(folder, 'native', binary)))
const platform = pack('platform', join(ROOT, 'npm', binary.split('.')[1]), [], (folder) =>
  cpSync(join(ROOT, 'native', binary), join(folder, binary)),
)
await check('the root and platform packages', '--ignore-scripts', root, platform)

const bare = join(scratch, 'bare')
mkdirSync(bare)
run(bare, 'npm', 'install', '--prefix', '.', '--no-audit', '--no-fund', root)
const named = new RegExp(`RACKLINE_NO_BINARY.*${process.platform}-${process.arch}`)
assert.throws(() => execFileSync(process.execPath, ['-e', 'require("rackline")'], { cwd: bare, stdio: 'pipe' }), named)

if (process.argv.includes('--git')) await check('a git URL', `git+${pathToFileURL(ROOT)}`)
