// The ways in which the package is installed.

import assert from 'node:assert/strict'
import { readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { pathToFileURL } from 'node:url'

import { ROOT } from '../../scripts/lib/run.js'
import { AS_COMMONJS, EXAMPLE, PLATFORM, Project, registry, tool } from './project.js'

const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const pnpm = ['node', tool('pnpm/bin/pnpm.mjs')]
const yarn = ['node', tool('@yarnpkg/cli-dist/bin/yarn.js')]
const yarnrc = (more) => ({ '.yarnrc.yml': `enableScripts: false\nnpmMinimalAgeGate: 0\n${more}` })
const pnpmSettings = (more = '') => ({
  'pnpm-workspace.yaml': `ignoreScripts: true\nminimumReleaseAge: 0\n${more}`,
})
const AS_MAC = 'supportedArchitectures: { os: [darwin], cpu: [arm64] }'

const MANAGERS = {
  npm: {
    add: ['npm', 'install', '--ignore-scripts', '--no-audit', 'rackline'],
    frozen: ['npm', 'ci', '--ignore-scripts', '--no-audit'],
    lockfile: 'package-lock.json',
    files: {},
    asMac: { '.npmrc': 'os=darwin\ncpu=arm64' },
  },
  pnpm: {
    add: [...pnpm, 'add', 'rackline'],
    frozen: [...pnpm, 'install', '--frozen-lockfile'],
    lockfile: 'pnpm-lock.yaml',
    files: pnpmSettings(),
    asMac: pnpmSettings(AS_MAC),
  },
  Yarn: {
    add: [...yarn, 'add', 'rackline'],
    frozen: [...yarn, 'install', '--immutable'],
    lockfile: 'yarn.lock',
    files: yarnrc('nodeLinker: node-modules'),
    asMac: yarnrc(`nodeLinker: node-modules\n${AS_MAC}`),
  },
}

for (const [name, { add, frozen, lockfile, files, asMac }] of Object.entries(MANAGERS)) {
  test(`${name} installs only this platform's binary, and it serves`, async (t) => {
    const project = new Project(files)
    project.run(add)
    assert.deepEqual(project.binaries(), [PLATFORM])
    await project.serves(t)
  })

  test(`a lockfile that ${name} made for macOS installs here`, async (t) => {
    const mac = new Project(asMac)
    mac.run(add)
    assert.deepEqual(mac.binaries(), ['darwin-arm64'])
    const project = new Project({
      ...files,
      'package.json': mac.read('package.json'),
      [lockfile]: mac.read(lockfile),
    })
    project.run(frozen)
    assert.deepEqual(project.binaries(), [PLATFORM])
    await project.serves(t)
  })
}

test("it serves under Yarn's Plug'n'Play", async (t) => {
  const project = new Project(yarnrc('nodeLinker: pnp'))
  project.run(MANAGERS.Yarn.add)
  await project.serves(t, [
    'node',
    '-r',
    './.pnp.cjs',
    '--no-warnings',
    '--loader',
    './.pnp.loader.mjs',
    'example.mjs',
  ])
})

test('require, the command and the types work', async (t) => {
  const config = `${EXAMPLE.slice(0, EXAMPLE.indexOf('const server'))}export default app`
  const engines = `import { engine, Template } from 'rackline/engines'\nnew Template(engine).render().length`
  const files = {
    'a.mts': `${EXAMPLE}\n${engines}`,
    'b.cts': `${config}\n${engines}`,
    'types.mts': readFileSync(join(ROOT, '__test__/fixtures/types.mts')),
  }
  const project = Project.installed({
    ...files,
    'b.cjs': AS_COMMONJS,
    'rackline.config.ts': config,
  })
  await project.serves(t, ['node', 'b.cjs'])
  await project.serves(t, [project.path('node_modules/.bin/rackline')])
  for (const module of ['node16', 'nodenext', 'preserve'])
    project.run([
      join(ROOT, 'node_modules/.bin/tsc'),
      '--noEmit',
      '--strict',
      '--module',
      module,
      ...Object.keys(files),
    ])
  project.run([
    join(ROOT, 'node_modules/.bin/publint'),
    '--strict',
    '--pack',
    'false',
    'node_modules/rackline',
  ])
})

test('with a binary that is missing, broken or of another version, the error names the package to install', () => {
  const project = Project.installed()
  const folder = `node_modules/rackline-${PLATFORM}`
  function refuses(cause) {
    const message = new RegExp(
      `RACKLINE_NO_BINARY.*${cause}.*Install rackline-${PLATFORM}@${version}`,
    )
    assert.throws(() => project.run(['node', 'example.mjs']), message)
    assert.equal(project.run(['node', '-p', 'require("rackline/engines").engine']), 'wasm\n')
  }
  const manifest = project.read(`${folder}/package.json`)
  project.write({ [`${folder}/package.json`]: manifest.replace(version, '0.0.1') })
  refuses('but got 0.0.1')
  project.write({
    [`${folder}/package.json`]: manifest,
    [`${folder}/rackline.${PLATFORM}.node`]: 'broken',
  })
  refuses('would not load')
  rmSync(project.path(folder), { recursive: true })
  refuses('None was found')
})

test('a release can be run again, and is refused with a wrong tag or a missing binary', () => {
  assert.match(registry.publish('--tag', `v${version}`).stdout, /rackline@\S+ is there already/)
  assert.throws(() => registry.publish('--tag', 'v9.9.9'), /The tag is v9.9.9/)
  const binary = join(registry.binaries, 'rackline.darwin-x64.node')
  renameSync(binary, `${binary}.gone`)
  assert.throws(() => registry.publish(), /are missing:\n.*darwin-x64/)
})

test('a tarball that is packed in a clone serves', async (t) => {
  const project = new Project()
  const tarball = project.run(['npm', 'pack', '--ignore-scripts', '--silent', ROOT]).trim()
  project.run(['npm', 'install', '--ignore-scripts', '--no-audit', tarball])
  await project.serves(t)
})

test('an install from git builds once', { skip: !process.argv.includes('--git') }, async (t) => {
  const project = new Project()
  const { PATH, HOME } = process.env
  // Cargo asks this program to run each compiler.
  project.write({
    wrapper: `#!/bin/sh\necho "$CARGO_CRATE_NAME" >> ${project.path('cargo.log')}\nexec "$@"`,
  })
  project.run(['chmod', '+x', 'wrapper'], { PATH })
  const env = { PATH, HOME, RUSTC_WRAPPER: project.path('wrapper') }
  project.run(['npm', 'install', '--no-audit', `git+${pathToFileURL(ROOT)}`], env)
  assert.equal(project.read('cargo.log').match(/^rackline_binding$/gm).length, 1)
  await project.serves(t)
})
