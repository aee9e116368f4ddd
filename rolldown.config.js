// Bundles the TypeScript, since Node takes about half a millisecond to load each file. What is
// imported with `import()` stays a file of its own, and is loaded when it is used.
//
// The code is CommonJS, which Jest needs, and there is one copy of it: the ES modules only pass its
// exports on.

import { readdirSync, readFileSync } from 'node:fs'
import { basename } from 'node:path'

import { entryFiles } from './scripts/entry-files.js'

/** The files of native/ stay where they are, which is one folder up from the build. */
function resolveId(id, _, { kind }) {
  // Each is an entry of its own, since what is loaded with `require` would else be part of the file
  // that asks for it.
  if (kind === 'require-call' && id.endsWith('.ts'))
    return { id: `./${basename(id, '.ts')}.cjs`, external: true }
  const [path] = /native\/\w+\.cjs$/.exec(id) ?? []
  return path && { id: `../${path}`, external: true }
}

const shared = {
  // Packages, and not a path such as C:\src.
  external: /^[\w@][^\\]*$/,
  plugins: [{ name: 'native', resolveId }],
  makeAbsoluteExternalsRelative: false,
  transform: {
    define: {
      PACKAGE_VERSION: JSON.stringify(JSON.parse(readFileSync('package.json', 'utf8')).version),
      PACKAGE_PLATFORMS: JSON.stringify(readdirSync('npm')),
    },
  },
}

export default [
  {
    ...shared,
    platform: 'node',
    input: {
      index: './index.ts',
      engines: './engines.ts',
      server: './src/node/server.ts',
      document: './src/app/openapi/document.ts',
      cli: './src/cli/main.ts',
      worker: './src/cli/worker.ts',
      thread: './src/adapters/thread.ts',
      addon: './src/bridge/native.ts',
    },
    plugins: [...shared.plugins, entryFiles()],
    preserveEntrySignatures: 'strict',
    output: {
      dir: 'dist',
      format: 'cjs',
      strict: true,
      dynamicImportInCjs: false,
      cleanDir: true,
      entryFileNames: '[name].cjs',
      chunkFileNames: 'chunk-[name].cjs',
      comments: false,
      minifyInternalExports: false,
      codeSplitting: {
        groups: [
          {
            name: 'engines',
            test: /src[\\/](standalone[\\/]index|bridge[\\/]addon)\.ts$/,
            priority: 1,
          },
          { name: 'core', test: isCore },
        ],
      },
    },
  },
  {
    ...shared,
    platform: 'neutral',
    input: './engines.browser.ts',
    output: { file: 'dist/engines.browser.js', comments: false },
  },
]

/** These are in one file with all that they import, and not split up by who else uses them. */
function isCore(path) {
  return /src[\\/](app[\\/]app|middleware[\\/](access-log|compress|serve-static))\.ts$/.test(path)
}
