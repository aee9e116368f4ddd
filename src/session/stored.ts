// Sessions in a store. A value is JSON: `{ "v": 1, "data": … }`.

import type { NativeStore } from '../../native/binding.cjs'
import { codedError } from '../errors.ts'
import { isObject } from '../options.ts'
import { Store } from '../store/redis.ts'
import type { Session } from '../types.ts'

const VERSION = 1
const MAX_LENGTH = 1024 * 1024

/** Rust has reported why. */
export class StoreDown extends Error {}

type Done = (isUp: number, value?: string) => void

function answerOf(call: (done: Done) => void): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    call((isUp, value) => {
      if (isUp) resolve(value)
      else reject(new StoreDown())
    })
  })
}

export class StoredSessions {
  readonly #store: NativeStore

  constructor(store: Store) {
    this.#store = Store.handle(store)
  }

  async load(id: string): Promise<Session | undefined> {
    const text = await answerOf((done) => this.#store.get(id, done))
    if (text === undefined) return undefined
    try {
      const { v, data } = JSON.parse(text) as Record<string, unknown>
      return v === VERSION && isObject(data) ? data : undefined
    } catch {
      return undefined
    }
  }

  /**
   * False for one that is not new and has been ended meanwhile, which a slow request must not bring
   * back.
   */
  async save(id: string, json: string, seconds: number, isNew: boolean): Promise<boolean> {
    if (json.length > MAX_LENGTH) {
      throw codedError(
        'RACKLINE_SESSION_TOO_LARGE',
        `the session has ${json.length} characters, and may have ${MAX_LENGTH}. Keep less in it.`,
      )
    }
    const value = `{"v":${VERSION},"data":${json}}`
    const mustExist = !isNew
    const answer = await answerOf((done) => this.#store.set(id, value, seconds, mustExist, done))
    return answer !== undefined
  }

  async remove(id: string): Promise<void> {
    await answerOf((done) => this.#store.delete(id, done))
  }
}
