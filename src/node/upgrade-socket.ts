// The socket that an `upgrade` function gets. The head that it writes becomes the reply, and after
// a 101 the rest flows.

import { AsyncResource } from 'node:async_hooks'
import type { Server } from 'node:net'

import { native } from '../bridge/native.ts'
import { codedError } from '../errors.ts'
import { joinChunks } from '../message/body.ts'
import type { Endpoints } from '../request/endpoints.ts'
import { RequestView } from '../request/request.ts'
import { IncomingBody } from '../stream/incoming.ts'
import type { Awaitable, Chunk, RacklineRequest, Reply } from '../types.ts'
import { type Done, ReplyWriter } from './reply-writer.ts'
import { SocketFacade } from './socket.ts'

type Write = { chunk: Chunk; encoding: BufferEncoding }

const HEAD_BYTES = 64 * 1024

function joined(writes: Write[]): Chunk {
  const asChunk = ({ chunk, encoding }: Write): Chunk =>
    typeof chunk === 'string' && encoding !== 'utf8' ? Buffer.from(chunk, encoding) : chunk
  return writes.length === 1 ? asChunk(writes[0]!) : joinChunks(writes.map(asChunk))
}

export class UpgradeSocket extends SocketFacade {
  readonly #scope = new AsyncResource('RacklineUpgrade')
  readonly #input: IncomingBody
  readonly #writer: ReplyWriter
  /** What has been written, until the head is whole. */
  #start = Buffer.alloc(0)

  constructor(req: RacklineRequest, endpoints: Endpoints, server?: Server) {
    super(endpoints, server)
    this.#writer = new ReplyWriter(req, { sendsKeepAlive: false, close: () => this.destroy() })
    const input = (this.#input = new IncomingBody(native.openTunnel(RequestView.call(req).id)))
    this.once('close', () => input.close())
    // As a `net.Socket` does, it notices the peer's end even if the app never reads, and then
    // closes.
    this.once('finish', () => this.resume())
    process.nextTick(() => this.read(0))
  }

  reply(): Awaitable<Reply> {
    return this.#writer.reply()
  }

  fail(error: unknown): void {
    this.#writer.fail(error)
    this.destroy()
  }

  /**
   * Another user's handler may resume or destroy this socket, and its events would then run in that
   * user's context.
   */
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    return this.#scope.runInAsyncScope(super.emit, this, event, ...args)
  }

  /** Such a handler's callback stays in its own context. */
  override write(chunk: Chunk, ...rest: unknown[]): boolean {
    const bound = rest.map((arg) =>
      typeof arg === 'function' ? AsyncResource.bind(arg as Done) : arg,
    )
    return super.write(chunk, ...(bound as []))
  }

  #send(chunk: Chunk, done: Done | undefined): void {
    this.didMove(0, chunk.length)
    if (this.#writer.head !== undefined) return this.#writer.write(chunk, undefined, done)
    const start = (this.#start = Buffer.concat([this.#start, Buffer.from(chunk)]))
    const end = start.indexOf('\r\n\r\n') + 4
    if (end < 4 && start.length > HEAD_BYTES) {
      return this.fail(
        codedError(
          'RACKLINE_BAD_REPLY',
          `upgrade wrote ${HEAD_BYTES} bytes, and no whole HTTP head.`,
        ),
      )
    }
    if (end < 4) return done?.()
    this.#start = Buffer.alloc(0)
    this.#writer.head = start.toString('latin1', 0, end)
    this.#writer.write(start.subarray(end), undefined, done)
  }

  override _write(chunk: Chunk, encoding: BufferEncoding, done: Done): void {
    this._writev([{ chunk, encoding }], done)
  }

  override _writev(writes: Write[], done: Done): void {
    this.#send(joined(writes), done)
  }

  override _final(done: Done): void {
    done()
    if (this.#writer.head === undefined) this.destroy()
    else this.#writer.end()
  }

  override _read(): void {
    this.#input.next().then(
      ({ done, value }) => {
        this.didMove(value?.length ?? 0, 0)
        this.push(done ? null : value)
        if (done) this.read(0)
      },
      () => this.destroy(),
    )
  }

  override _destroy(error: Error | null, done: Done): void {
    const { head } = this.#writer
    // Writing a head and destroying the socket is the usual way to refuse an upgrade. After a 101
    // it is no break either.
    if (head !== undefined && (!error || head.slice(9, 12) !== '101')) {
      this.#send(joined((this as unknown as { writableBuffer: Write[] }).writableBuffer), undefined)
      this.#writer.end(true)
    } else {
      this.#writer.abort()
    }
    super._destroy(error, done)
  }
}
