// An app, compiled and ready to serve.

import type { NativeApp } from '#native'
import type { Program } from '../bridge/crossing.ts'
import { native } from '../bridge/native.ts'
import type { App } from './app.ts'
import { Description } from './describe.ts'
import { revision, type Written } from './scope.ts'

export interface Compiled extends Program {
  handle: NativeApp
  scopes: Set<Written>
  revision: number
}

const cache = new WeakMap<App, Compiled>()

/** Throws the app's set-up errors. */
export function compile(app: App): Compiled {
  let compiled = cache.get(app)
  if (compiled?.revision !== revision) {
    const { json, builtins, layers, scopes } = new Description(app)
    const handle = new native.NativeApp(json, builtins)
    compiled = { handle, layers, names: handle.captureNames(), scopes, revision }
    cache.set(app, compiled)
  }
  return compiled
}
