// A file or stdout for a log that has no server, and so no thread: the lines of one turn of the
// event loop are written together. They wait no longer than that, since a signal may end the
// process at any time.

import type { NativeDestination } from '../../native/binding.cjs'
import { native } from '../bridge/native.ts'

const BATCH_LENGTH = 64 * 1024

const unwritten = new Set<Batch>()

function flushAll(): void {
  for (const batch of unwritten) batch.flush()
}

export class Batch {
  readonly #destination: NativeDestination
  #lines = ''

  constructor(path: string | undefined) {
    this.#destination = new native.NativeDestination(path)
    if (!process.listeners('exit').includes(flushAll)) process.on('exit', flushAll)
  }

  add(line: string): void {
    if (unwritten.size === 0) setImmediate(flushAll)
    unwritten.add(this)
    this.#lines += `${line}\n`
    if (this.#lines.length > BATCH_LENGTH) this.flush()
  }

  flush(): void {
    unwritten.delete(this)
    this.#destination.write(this.#lines)
    this.#lines = ''
  }

  reopen(): void {
    this.flush()
    this.#destination.reopen()
  }
}
