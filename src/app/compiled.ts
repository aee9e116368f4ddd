// An app, compiled and ready to serve.

import type { NativeApp } from '../../native/binding.cjs'
import type { Program } from '../dispatch/program.ts'
import { native } from '../bridge/native.ts'
import { asKey } from '../records.ts'
import type { App } from './app.ts'
import { Description } from './describe.ts'
import { revision, type Written } from './scope.ts'

export interface Compiled extends Program {
  handle: NativeApp
  scopes: Set<Written>
  /** The labels of the layers whose state each process has by itself. */
  unshared: string[]
  /** The description that it was compiled from. */
  json: string
  revision: number
}

const cache = new WeakMap<App, Compiled>()

/** Rejects with the app's first set-up error. */
export async function compile(app: App): Promise<Compiled> {
  let compiled = cache.get(app)
  while (compiled?.revision !== revision) {
    const { json, builtins, layers, scopes, unloaded, unshared } = new Description(app)
    if (unloaded.length > 0) {
      await Promise.all(unloaded.map((deferred) => deferred.load()))
      continue
    }
    const handle = new native.NativeApp(json, builtins)
    // A change to any other app also leads here.
    const serving = compiled?.json === json ? compiled.serving : { since: 0 }
    const names = handle.captureNames().map(asKey)
    compiled = { handle, layers, names, scopes, unshared: [...unshared], serving, json, revision }
    cache.set(app, compiled)
  }
  return compiled
}
