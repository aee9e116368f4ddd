// `rackline/engines`: the engines without the server, on the addon if that loads, and else on
// WebAssembly.

import { loadAddon } from './src/bridge/addon.ts'
import { useEngine } from './src/engine/current.ts'
import { wasmEngine } from './src/engine/wasm.ts'
import { codedError, messageOf } from './src/errors.ts'

export * from './src/standalone/index.ts'

function choose(): 'native' | 'wasm' {
  try {
    useEngine(loadAddon())
    return 'native'
  } catch (noAddon) {
    try {
      useEngine(wasmEngine(require('./native/wasm.cjs') as string))
      return 'wasm'
    } catch (cause) {
      const reason = messageOf(cause).split('\n')[0]
      throw codedError(
        'RACKLINE_NO_ENGINE',
        `${messageOf(noAddon)} WebAssembly would not load either: ${reason}.`,
        {
          cause,
        },
      )
    }
  }
}

/** Which build of the Rust is in use. */
export const engine: 'native' | 'wasm' = choose()
