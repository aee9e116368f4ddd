import type { NativeStore } from '../../native/binding.cjs'
import { native } from '../bridge/native.ts'
import { check, encodeOptions, hintingAtUnset, is, type Rule } from '../options.ts'
import { readPem } from '../pem.ts'
import type { RedisStoreOptions } from './generated.ts'

/** What `redisStore` gives. Pass it as a `store`. */
export class Store {
  readonly #handle: NativeStore

  /** @internal */
  constructor(handle: NativeStore) {
    this.#handle = handle
  }

  /** @internal */
  static handle(store: Store): NativeStore {
    return store.#handle
  }

  /** @internal How Rust finds it in a layer's options. */
  toJSON(): object {
    return { redisStore: this.#handle.id }
  }
}

export const isStore: Rule = ['what redisStore() gives', (value) => value instanceof Store]

/**
 * A store that any number of workers and machines share, for `rateLimit`, `cache`, `session` and
 * `pubsub`. It connects when it is first needed, reconnects by itself, and never keeps the process
 * alive.
 * @example const store = redisStore({ url: 'redis://127.0.0.1:6379' })
 */
export function redisStore(options: RedisStoreOptions): Store {
  check('redisStore: the options', options, is.object)
  const ca = readPem('redisStore: "ca"', 'certificate', options.ca)
  return new Store(
    hintingAtUnset(options, () => new native.NativeStore(encodeOptions({ ...options, ca }))),
  )
}
