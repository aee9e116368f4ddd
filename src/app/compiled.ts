// An app, compiled and ready to serve.

import type { NativeApp } from '../../native/binding.cjs'
import type { Program } from '../dispatch/program.ts'
import { native } from '../bridge/native.ts'
import { asKey } from '../records.ts'
import { andThen } from '../awaitable.ts'
import type { Awaitable } from '../types.ts'
import { codedError } from '../errors.ts'
import type { Topics } from '../websocket/topics.ts'
import type { App } from './app.ts'
import { Description, type Otherwise } from './describe.ts'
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

/**
 * An app and those that are mounted in it have the same topics: the outermost one's, unless another
 * has a `pubsub`.
 */
function shareTopics(outermost: App, apps: App[]): Topics {
  const [topics = outermost.topics, other] = new Set(
    apps.map((app) => app.topics).filter(({ isShared }) => isShared),
  )
  if (other) {
    const advice = 'Give it to the outermost app only, or give both the same store.'
    throw codedError(
      'RACKLINE_CONFLICT',
      `an app and one that is mounted in it each have a "pubsub". ${advice}`,
    )
  }
  for (const app of apps) app.servedTopics.add(topics)
  return topics
}

/** It throws, or gives a promise if something has to be loaded first. */
export function compileWith(app: App, otherwise?: Otherwise): Awaitable<Compiled> {
  const { json, apps, builtins, layers, scopes, unloaded, unshared, keepsWire } = new Description(
    app,
    otherwise,
  )
  if (unloaded.length > 0)
    return Promise.all(unloaded.map((deferred) => deferred.load())).then(() =>
      compileWith(app, otherwise),
    )
  const handle = new native.NativeApp(json, builtins, keepsWire)
  const names = handle.captureNames().map(asKey)
  const topics = shareTopics(app, [...apps])
  return {
    handle,
    topics,
    layers,
    builtins,
    names,
    scopes,
    unshared: [...unshared],
    serving: { since: 0 },
    json,
    revision,
  }
}

/** Rejects with the app's first set-up error. */
export async function compile(app: App): Promise<Compiled> {
  const known = cache.get(app)
  if (known?.revision === revision) return known
  return andThen(compileWith(app), (compiled) => {
    // A change to any other app also leads here.
    const before = cache.get(app)
    if (before?.json === compiled.json) compiled.serving = before.serving
    cache.set(app, compiled)
    return compiled
  })
}
