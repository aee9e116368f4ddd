// The topics that an app's sockets subscribe to.

import type { NativeTopics } from '../../native/binding.cjs'
import { native } from '../bridge/native.ts'
import { startRuntime } from '../bridge/runtime.ts'
import { codedError, show } from '../errors.ts'
import { isBytes } from '../realms.ts'
import { Store } from '../store/redis.ts'

/** Text, or bytes, which are sent as a binary message. */
export type WebSocketData = string | ArrayBufferView | ArrayBufferLike

export function asMessage(call: string, data: WebSocketData): string | Uint8Array {
  if (typeof data === 'string' || isBytes(data)) return data
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength)
  if (Object.prototype.toString.call(data).endsWith('ArrayBuffer]')) return new Uint8Array(data)
  throw codedError(
    'RACKLINE_BAD_MESSAGE',
    `${call} can't send ${show(data)}. Give it text or bytes; for JSON, use JSON.stringify().`,
  )
}

export function asTopic(call: string, topic: string): string {
  if (typeof topic === 'string') return topic
  throw codedError(
    'RACKLINE_BAD_MESSAGE',
    `${call} has ${show(topic)} as its topic. It must be a string.`,
  )
}

/**
 * Set in a worker of the command that has others beside it. It is called at the first publish that
 * stays local.
 */
export const siblings: { warn?: (() => void) | undefined } = {}

const byStore = new WeakMap<Store, Topics>()

export class Topics {
  readonly #store: Store | undefined
  #handle: NativeTopics | undefined

  private constructor(store: Store | undefined) {
    this.#store = store
  }

  /** Apps with the same store share their topics, as they would in different processes. */
  static of(store: Store | undefined): Topics {
    if (!store) return new Topics(undefined)
    if (!byStore.has(store)) byStore.set(store, new Topics(store))
    return byStore.get(store)!
  }

  get isShared(): boolean {
    return this.#store !== undefined
  }

  get handle(): NativeTopics {
    if (!this.#handle) startRuntime()
    return (this.#handle ??= new native.NativeTopics(this.#store && Store.handle(this.#store)))
  }

  /** The socket `sender` is skipped. */
  publish(topic: string, data: WebSocketData, sender = 0): void {
    this.handle.publish(asTopic('publish', topic), asMessage('publish', data), sender)
    if (this.#store || !siblings.warn) return
    siblings.warn()
    siblings.warn = undefined
  }
}
