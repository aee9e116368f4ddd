// A handler whose code is loaded only for the apps that have one.

import type { App } from '../app/app.ts'
import { type Traits, withTraits } from '../app/layer.ts'
import { memoized } from '../memoized.ts'
import type { Handler } from '../types.ts'

interface Loaded {
  handler: Handler
  /** What the handler stands for, if that can be mounted in its place. */
  target?: Handler | App
}

/** `listen` loads it. Where other code calls the handler, its first request does. */
export function lazyHandler(traits: Traits, loadIt: () => Promise<Loaded>): Handler<unknown> {
  let loaded: Loaded | undefined
  const load = memoized(async () => void (loaded = await loadIt()))
  const deferred = {
    loaded: () => loaded?.target ?? loaded?.handler,
    handler: () => loaded!.handler,
    load,
  }
  const run: Handler = (req) =>
    loaded ? loaded.handler(req) : load().then(() => loaded!.handler(req))
  return withTraits(run as Handler<unknown>, { ...traits, deferred })
}
