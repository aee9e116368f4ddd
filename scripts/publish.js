// Usage: node scripts/publish.js --registry URL --binaries FOLDER [--tag v1.2.3] Publishes each
// platform's package, and then the root package with no binary and no scripts. It changes nothing
// in the checkout, and passes over what the registry has already, so a release that was cut short
// can be run again.

import {
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join, resolve } from 'node:path'
import { parseArgs } from 'node:util'

import { npm, output, ROOT } from './lib/run.js'

const text = { type: 'string' }
const { registry, binaries, tag } = parseArgs({
  options: { registry: text, binaries: text, tag: text },
}).values
const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))

/** Each package is its manifest, and the paths that are copied into it. */
function packages() {
  const { scripts: _, devDependencies: _dev, ...root } = manifestOf(ROOT)
  const { version } = root
  const platforms = readdirSync(join(ROOT, 'npm')).map((name) => {
    const manifest = { ...manifestOf(join(ROOT, 'npm', name)), version }
    return {
      manifest,
      paths: [resolve(binaries, manifest.main), join(ROOT, 'npm', name, 'README.md')],
    }
  })
  const optionalDependencies = Object.fromEntries(
    platforms.map(({ manifest }) => [manifest.name, version]),
  )
  const paths = [...root.files, 'README.md'].map((path) => join(ROOT, path))
  return [...platforms, { manifest: { ...root, optionalDependencies }, paths }]
}

function check(all) {
  const { version } = all[0].manifest
  if (tag !== undefined && tag !== `v${version}`)
    throw new Error(`The tag is ${tag}, and the version ${version}.`)
  const needed = [...all.flatMap(({ paths }) => paths), join(ROOT, 'native', 'wasm.cjs')]
  const missing = needed.filter((path) => !existsSync(path))
  if (missing.length > 0)
    throw new Error(`Nothing was published, since these are missing:\n${missing.join('\n')}`)
  if (!readFileSync(join(ROOT, 'native', 'binding.cjs'), 'utf8').includes(`expected ${version} `))
    throw new Error(
      `native/binding.cjs is not of version ${version}. Run "npm run build", and commit it.`,
    )
}

function publish({ manifest, paths }) {
  const id = `${manifest.name}@${manifest.version}`
  if (output('npm', ['view', id, 'version', '--registry', registry, '--prefer-online']))
    return console.log(`${id} is there already`)
  const folder = mkdtempSync(join(tmpdir(), 'rackline-publish-'))
  try {
    for (const path of [...paths, join(ROOT, 'LICENSE')]) {
      const filter = (file) => file === path || !file.endsWith('.node')
      cpSync(path, join(folder, basename(path)), { recursive: true, dereference: true, filter })
    }
    writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`)
    const distTag = manifest.version.includes('-') ? 'next' : 'latest'
    npm(['publish', '--registry', registry, '--tag', distTag, '--loglevel', 'warn'], {
      cwd: folder,
    })
  } finally {
    rmSync(folder, { recursive: true })
  }
}

try {
  if (!registry || !binaries)
    throw new Error('Give --registry and --binaries. Neither has a default.')
  const all = packages()
  check(all)
  all.forEach(publish)
} catch (error) {
  console.error(error.message)
  process.exit(1)
}
