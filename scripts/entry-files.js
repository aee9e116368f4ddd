// A rolldown plugin that writes what stands around the CommonJS build: its ES modules, and the
// set-up of its types.

import { readFileSync } from 'node:fs'

/**
 * Importing CommonJS would make Node parse it for its exports first, which takes longer than
 * loading it.
 */
const forNode = (path, names) => `import { createRequire } from 'node:module'

export const { ${names.join(', ')} } = createRequire(import.meta.url)('${path}')
`

/**
 * A bundle that is an ES module has no `require`, which the addon and Node's own modules are loaded
 * with.
 */
const PROVIDE_REQUIRE = `import { createRequire } from 'node:module'

if (import.meta.url) globalThis.require ??= createRequire(import.meta.url)
`

const forBundlers = (path, names) => `import './provide-require.js'

export { ${names.join(', ')} } from '${path}'
`

export function entryFiles() {
  return {
    name: 'entry-files',
    renderChunk: (code) => code.replaceAll('importUrl(', 'import('),
    generateBundle(_, bundle) {
      const files = {
        'provide-require.js': PROVIDE_REQUIRE,
        // A supervisor of another release looks for the worker under this name.
        'worker.js': "import './worker.cjs'\n",
        // For tests of the addon.
        'src/bridge/native.js': forNode('../../addon.cjs', ['native']),
        'types/package.json': '{ "type": "commonjs" }\n',
        'types/native/binding.d.cts': readFileSync('native/binding.d.cts'),
      }
      for (const name of ['index', 'engines']) {
        const { exports } = bundle[`${name}.cjs`]
        files[`${name}.js`] = forNode(`./${name}.cjs`, exports)
        files[`${name}.bundler.js`] = forBundlers(`./${name}.cjs`, exports)
        files[`${name}.d.ts`] = `export * from './types/${name}.js'\n`
      }
      for (const [fileName, source] of Object.entries(files))
        this.emitFile({ type: 'asset', fileName, source })
    },
  }
}
