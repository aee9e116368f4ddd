// Usage: npm run check:platforms [-- name…] Builds the addon for each platform, and runs what a
// Debian machine on x64 can. It takes about an hour on two cores.

import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'

import { installNode } from '../../scripts/lib/node.js'
import { run } from '../../scripts/lib/run.js'
import { installDebian } from '../lib/debian.js'
import { checkFeatures, featureFiles } from '../lib/features.js'
import { writeFiles } from '../lib/files.js'
import { startServer } from '../lib/serving.js'
import { buildAddon, BUILDS, cargo } from './build.js'
import { runSuite } from './suite.js'
import { installMuslNode } from './tools.js'
import { checkUnderWine } from './wine.js'

function buildForOldGlibc(cpu) {
  const addon = buildAddon(`${cpu}-unknown-linux-gnu.2.17`)
  const { stdout } = run('readelf', ['--version-info', addon], { stdio: 'pipe' })
  const needed = [...stdout.matchAll(/GLIBC_2\.(\d+)/g)].map(([, minor]) => Number(minor))
  assert.ok(
    needed.length > 0 && Math.max(...needed) <= 17,
    `It needs glibc 2.${Math.max(...needed)}.`,
  )
  return addon
}

function qemu() {
  installDebian('qemu-user-static', 'libc6-arm64-cross', 'libstdc++6-arm64-cross')
  return ['qemu-aarch64-static', '-L', '/usr/aarch64-linux-gnu']
}

const CHECKS = {
  'linux-x64-gnu': () => runSuite(buildForOldGlibc('x86_64'), [process.execPath]),
  'linux-x64-musl': () =>
    runSuite(buildAddon('x86_64-unknown-linux-musl'), installMuslNode('x86_64')),
  'win32-x64': (t) => checkUnderWine(t, buildAddon('x86_64-pc-windows-gnu')),
  async 'linux-arm64-musl'(t) {
    const env = { NAPI_RS_NATIVE_LIBRARY_PATH: buildAddon('aarch64-unknown-linux-musl') }
    // Inside the package, so that the app can import it by name.
    const cwd = join(BUILDS, 'features')
    writeFiles(cwd, featureFiles())
    await checkFeatures(
      await startServer(t, [...qemu(), ...installMuslNode('aarch64'), 'features.mjs'], {
        cwd,
        env,
      }),
      cwd,
    )
  },
  'linux-arm64-gnu': () =>
    runSuite(
      buildForOldGlibc('aarch64'),
      [...qemu(), installNode('20', 'linux-arm64')],
      '--timeout=10m',
      '--serial',
    ),
  'darwin-x64': () => cargo('check', 'x86_64-apple-darwin', ['--workspace']),
  'darwin-arm64': () => cargo('check', 'aarch64-apple-darwin', ['--workspace']),
  'node-22': () => runSuite(buildForOldGlibc('x86_64'), [installNode('22')]),
  'node-24': () => runSuite(buildForOldGlibc('x86_64'), [installNode('24')]),
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CHECKS)
const unknown = names.find((name) => !(name in CHECKS))
if (unknown)
  throw new Error(`There is no check "${unknown}". Choose from: ${Object.keys(CHECKS).join(', ')}.`)

installDebian('redis-server', 'binutils')
for (const name of names) {
  await test(name, CHECKS[name])
  // The next check blocks this thread, so the result is printed first.
  await sleep(100)
}
