// A user's project, outside the checkout, that gets Rackline from the registry.

import assert from 'node:assert/strict'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

import { ROOT, run } from '../../scripts/lib/run.js'
import { writeFiles } from '../lib/files.js'
import { startServer } from '../lib/serving.js'
import { startRegistry } from './registry.js'

const scratch = mkdtempSync(join(tmpdir(), 'rackline-package-'))
process.on('exit', () => rmSync(scratch, { recursive: true, maxRetries: 3 }))

export const registry = await startRegistry(mkdtempSync(join(scratch, 'registry-')))

export const tool = (path) => join(ROOT, 'checks/node_modules', path)

/** This machine's, such as `linux-x64-gnu`. */
export const PLATFORM = readdirSync(join(ROOT, 'native'))
  .find((name) => name.endsWith('.node'))
  .split('.')[1]

/** The README's first example. */
export const EXAMPLE = /```ts\n([^]*?)```/
  .exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))[1]
  .replace('port: 3000', 'port: process.env.PORT')

export const AS_COMMONJS = `(async () => {\n${EXAMPLE.replace(/import (.*) from (.*)/, 'const $1 = require($2)')}})()`

// With no Rust on the PATH, nothing can be built on the quiet.
const PATH = join(scratch, 'bin')
mkdirSync(PATH)
symlinkSync(process.execPath, join(PATH, 'node'))
for (const name of ['npm', 'sh', 'sed', 'dirname', 'uname', 'readlink'])
  symlinkSync(run('which', [name], { stdio: 'pipe' }).stdout.trim(), join(PATH, name))

export class Project {
  folder = mkdtempSync(join(scratch, 'project-'))
  env = { ...registry.env, PATH, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' }

  constructor(files = {}) {
    this.write({ 'package.json': '{ "name": "app" }', 'example.mjs': EXAMPLE, ...files })
  }

  static installed(files) {
    const project = new Project(files)
    project.run(['npm', 'install', '--ignore-scripts', '--no-audit', 'rackline'])
    return project
  }

  path = (...names) => join(this.folder, ...names)
  read = (name) => readFileSync(this.path(name), 'utf8')

  write(files) {
    writeFiles(this.folder, files)
  }

  /** Gives what it prints, or throws. */
  run([command, ...args], env) {
    return run(command, args, {
      cwd: this.folder,
      env: { ...this.env, ...env },
      stdio: 'pipe',
      timeout: 900_000,
    }).stdout
  }

  start(t, command) {
    return startServer(t, command, { cwd: this.folder, env: this.env })
  }

  async serves(t, command = ['node', 'example.mjs']) {
    const { url } = await this.start(t, command)
    assert.deepEqual(await (await fetch(`${url}/users/7`)).json(), { id: '7' })
  }

  /** The platforms whose binary is installed. */
  binaries() {
    const names = readdirSync(this.folder, { recursive: true }).map(
      (path) => /rackline\.(.*)\.node$/.exec(path)?.[1],
    )
    return [...new Set(names.filter(Boolean))]
  }
}
