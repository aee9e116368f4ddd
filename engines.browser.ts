// `rackline/engines` for a browser.

import base64 from './native/wasm.cjs'
import { useEngine } from './src/engine/current.ts'
import { wasmEngine } from './src/engine/wasm.ts'

export * from './src/standalone/index.ts'

useEngine(wasmEngine(base64))

export const engine: 'native' | 'wasm' = 'wasm'
