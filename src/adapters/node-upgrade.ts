// The socket that an `upgrade` function gets. The head that it writes becomes the reply, and after a 101 the rest flows.

import { native } from '../bridge/native.ts'
import { IncomingBody } from '../stream/incoming.ts'
import { codedError } from '../errors.ts'
import { RequestView } from '../request/request.ts'
import type { Chunk, RacklineRequest } from '../types.ts'
import { NodeSocket } from './node-socket.ts'

const HEAD_BYTES = 64 * 1024

export class UpgradeSocket extends NodeSocket {
  readonly #input: IncomingBody
  /** What has been written, until the head is whole. */
  #start: Buffer | undefined = Buffer.alloc(0)

  constructor(req: RacklineRequest) {
    super(req)
    const input = (this.#input = new IncomingBody(native.openTunnel(RequestView.call(req).id)))
    this.once('close', () => input.close())
    // As a `net.Socket` does, it notices the peer's end even if the app never reads, and then closes.
    this.once('finish', () => this.resume())
    process.nextTick(() => this.read(0))
  }

  protected override accept(chunk: Chunk, done: (error?: Error | null) => void): void {
    if (this.#start === undefined) return super.accept(chunk, done)
    const start = (this.#start = Buffer.concat([this.#start, Buffer.from(chunk)]))
    const end = start.indexOf('\r\n\r\n') + 4
    if (end < 4 && start.length > HEAD_BYTES) {
      return this.fail(codedError('RACKLINE_BAD_REPLY', `upgrade wrote ${HEAD_BYTES} bytes, and no whole HTTP head.`))
    }
    if (end < 4) return done()
    this.#start = undefined
    this.setHead(start.toString('latin1', 0, end))
    super.accept(start.subarray(end), done)
  }

  override _read(): void {
    this.#input.next().then(
      ({ done, value }) => {
        this.didRead(value?.length ?? 0)
        this.push(done ? null : value)
        if (done) this.read(0)
      },
      () => this.destroy(),
    )
  }
}
