// A handler whose code is loaded only for the apps that have one.

import { type Traits, withTraits } from '../app/layer.ts'
import type { Handler } from '../types.ts'

/** `listen` waits for it. Where other code calls the handler, a request that comes too early waits. */
export function lazyHandler(loading: Promise<Handler>, traits: Traits): Handler<unknown> {
  let handler: Handler | undefined
  const ready = loading.then((loaded) => void (handler = loaded))
  const run: Handler = (req) => (handler ? handler(req) : ready.then(() => handler!(req)))
  return withTraits(run as Handler<unknown>, { ...traits, ready })
}
