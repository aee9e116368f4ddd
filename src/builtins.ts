// Node's own modules that take milliseconds to load, and that many servers never need. Each is
// loaded at its first use.

/**
 * Absent in a browser, where the engines also run. A bundler's stand-in for it has no
 * `getBuiltinModule`.
 */
export const nodeProcess: NodeJS.Process | undefined =
  typeof process === 'object' && typeof process.getBuiltinModule === 'function'
    ? process
    : undefined

export const nodeCrypto = (): typeof import('node:crypto') =>
  process.getBuiltinModule('node:crypto')
export const nodeHttp = (): typeof import('node:http') => process.getBuiltinModule('node:http')
export const nodeV8 = (): typeof import('node:v8') => process.getBuiltinModule('node:v8')
export const nodeZlib = (): typeof import('node:zlib') => process.getBuiltinModule('node:zlib')
