// Windows x64, under Wine. Node's own client can't connect there, so the requests come from Linux.

import assert from 'node:assert/strict'
import { once } from 'node:events'
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { get } from 'node:http'
import { dirname, join } from 'node:path'

import { installNode } from '../../scripts/lib/node.js'
import { output, ROOT, run, TOOLS } from '../../scripts/lib/run.js'
import { installDebian } from '../lib/debian.js'
import { checkFeatures, featureFiles } from '../lib/features.js'
import { writeFiles } from '../lib/files.js'
import { startServer } from '../lib/serving.js'
import { BUILDS } from './build.js'
import { installZig } from './tools.js'

const WINE = { WINEPREFIX: join(TOOLS, 'wine'), WINEDEBUG: '-all' }

/** Rust takes its random numbers from this library, which Wine 8 lacks. */
const RANDOM = `#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T length) { return SystemFunction036(bytes, length); }
`

function install() {
  installDebian('wine', 'wine64')
  const node = installNode('20', 'win-x64')
  const cwd = dirname(node)
  if (!existsSync(join(cwd, 'bcryptprimitives.dll'))) {
    writeFileSync(join(cwd, 'random.c'), RANDOM)
    const args = [
      '-target',
      'x86_64-windows-gnu',
      '-shared',
      '-o',
      'bcryptprimitives.dll',
      'random.c',
      '-ladvapi32',
    ]
    run(join(installZig(), 'python'), ['-m', 'ziglang', 'cc', ...args], { cwd })
  }
  run('wine', ['winecfg', '-v', 'win10'], { env: WINE, stdio: 'ignore' })
  copyFileSync(
    join(cwd, 'bcryptprimitives.dll'),
    join(WINE.WINEPREFIX, 'drive_c/windows/system32/bcryptprimitives.dll'),
  )
  return node
}

async function statusOf(url, path) {
  const [response] = await once(get(url, { path, agent: false }), 'response')
  return response.resume().statusCode
}

const REFUSED_FILES =
  String.raw`..\hello.txt ..%5Chello.txt docs%5C..%5C..%5Chello.txt docs%5C%C3%A9.txt Z:/etc/passwd Z:big.txt
  big.txt. big.txt%20 docs./%C3%A9.txt big.txt::$DATA big.txt:stream BIG.TXT DOCS/%C3%A9.txt .env .ENV ENV~1
  NUL nul.txt CON docs/aux.js COM1 CONIN$`.split(/\s+/)

const REFUSED_PATHS =
  String.raw`NUL public\con.txt hello.txt::$DATA hello.txt. public\.env ..\..\..\package.json \\.\pipe\x`.split(
    ' ',
  )

export async function checkUnderWine(t, addon) {
  const node = install()
  const folder = mkdtempSync(join(BUILDS, 'wine-'))
  t.after(() => output('wineserver', ['--kill'], { env: WINE }))
  t.after(() => rmSync(folder, { recursive: true }))
  // Wine would serve those names from this folder, were they not refused.
  const traps = {
    'public/.env': 'secret',
    'public/nul.txt': '',
    'public/docs/aux.js': '',
    'public/big.txt:stream': '',
  }
  writeFiles(folder, {
    ...featureFiles(),
    ...traps,
    'package.json': '{}',
    'app.ts': `export default () => [200, {}, 'app' as string]`,
  })
  // The loader finds the binary as it does in an installed package.
  const installed = join(folder, 'node_modules/rackline')
  for (const name of ['bin', 'dist', 'native', 'package.json'])
    cpSync(join(ROOT, name), join(installed, name), { recursive: true })
  cpSync(addon, join(installed, 'native/rackline.win32-x64-msvc.node'))

  // Node can't write to one of Linux's pipes there.
  const printed = () => readFileSync(join(folder, 'output'), 'utf8')
  const options = () => ({
    cwd: folder,
    env: WINE,
    stdio: ['ignore', ...Array(2).fill(openSync(join(folder, 'output'), 'w'))],
  })
  const start = (t, ...args) =>
    startServer(t, ['wine', node, ...args], options()).catch((cause) =>
      assert.fail(`${cause.message}\n${printed()}`),
    )
  const command = 'node_modules/rackline/bin/rackline.js'

  await t.test('routes, bodies, streams, TLS, files and logs', async (t) =>
    checkFeatures(await start(t, 'features.mjs'), folder),
  )

  await t.test("Windows's other names for a file are refused", async (t) => {
    const { url } = await start(t, 'features.mjs')
    const sendfile = (path) => statusOf(url, `/sendfile?${new URLSearchParams({ path })}`)
    assert.deepEqual(
      [await statusOf(url, '/files/big.txt'), await sendfile('public\\big.txt')],
      [200, 200],
    )
    for (const name of REFUSED_FILES) assert.equal(await statusOf(url, `/files/${name}`), 404, name)
    for (const path of REFUSED_PATHS) assert.equal(await sendfile(path), 404, path)
  })

  await t.test('the command serves a folder and a TypeScript app, and checks one', async (t) => {
    assert.equal(await statusOf((await start(t, command, 'static', 'public')).url, '/big.txt'), 200)
    assert.equal(await (await fetch((await start(t, command, 'app.ts')).url)).text(), 'app')
    run('wine', [node, command, 'check', 'app.ts'], options())
    assert.match(printed(), /is fine/)
  })
}
