// Bundles the TypeScript, since Node takes about half a millisecond to load each file. What is imported with `import()`
// stays a file of its own, and is loaded when it is used.

const shared = { platform: 'node', external: /^[\w@#]/ }

export default [
  {
    ...shared,
    input: {
      index: './index.ts',
      cli: './src/cli/main.ts',
      worker: './src/cli/worker.ts',
      thread: './src/adapters/thread.ts',
    },
    preserveEntrySignatures: 'strict',
    output: {
      dir: 'dist',
      cleanDir: true,
      chunkFileNames: 'chunk-[name].js',
      comments: false,
      minifyInternalExports: false,
      codeSplitting: { groups: [{ name: 'core', test: isCore }] },
    },
  },
  // The addon's loader on its own, for tests of the addon.
  { ...shared, input: './src/bridge/native.ts', output: { file: 'dist/src/bridge/native.js' } },
]

/** These are in one file with all that they import, and not split up by who else uses them. */
function isCore(path) {
  return /src[\\/](app[\\/]app|middleware[\\/](access-log|compress|serve-static))\.ts$/.test(path)
}
