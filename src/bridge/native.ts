// The addon, without which the server can't run.

import type * as Binding from '../../native/binding.cjs'
import { useEngine } from '../engine/current.ts'
import { loadAddon } from './addon.ts'

export const native: typeof Binding = loadAddon()

useEngine(native)
