// The socket of one request to a node:http app. What is written to it becomes the reply's body.

import type { IncomingMessage, ServerResponse } from 'node:http'

import type { Exchange } from '../request/exchange.ts'
import { HttpError } from '../http-error.ts'
import { copied, joinChunks } from '../message/body.ts'
import { RELAYED, type WithReason } from '../message/headers.ts'
import { isUpstreamBody } from '../message/relay.ts'
import { RequestView } from '../request/request.ts'
import { mayHaveBody } from '../status.ts'
import type { Awaitable, Chunk, Reply } from '../types.ts'
import { parseHead } from './node-head.ts'
import { SocketFacade } from './socket-facade.ts'

type Write = { chunk: Chunk; encoding: BufferEncoding }
type Done = (error?: Error | null) => void

/** Under 500, so that it isn't reported: an app may hang up on purpose. */
const hungUp = (): Error => new HttpError(499, 'The app closed the connection')

function asChunk({ chunk, encoding }: Write): Chunk {
  return typeof chunk === 'string' && encoding !== 'utf8' ? Buffer.from(chunk, encoding) : chunk
}

function failing(error: unknown): AsyncIterable<Chunk> {
  return { [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(error) }) }
}

export class NodeSocket extends SocketFacade {
  #message: IncomingMessage | undefined
  #res: ServerResponse | undefined
  /** The head as it is written, and whether it has gone out as a reply. */
  #head: string | undefined
  #isAnswered = false
  /** The reply, until `reply()` is called; after that, who waits for it. */
  #early: Awaitable<Reply> | undefined
  #resolve: ((reply: Awaitable<Reply>) => void) | undefined
  /** The write that Rackline has not taken, and the callback that lets the app go on to its next one. */
  #chunk: Chunk | undefined
  #done: Done | undefined
  #wake: (() => void) | undefined
  #hasEnded = false
  /** The reply needs no more bytes, though the app may still write some. */
  #isFull = false
  /** What was still waiting when the app closed an upgraded connection on purpose, which is no break. */
  #lastWrites: Chunk[] | undefined
  #failure: { error: unknown } | undefined
  /** The body is piped from another server's reply. */
  #isRelayed = false
  /** It is piped from something that may hide such a reply. */
  #mayBeRelayed = false
  #timer: NodeJS.Timeout | undefined
  timeout: number | undefined

  setTimeout(ms: number, listener?: () => void): this {
    this.#stopTimer()
    this.timeout = ms
    if (ms > 0 && !this.#hasEnded && !this.destroyed) this.#timer = setTimeout(() => this.#timeOut(), ms).unref()
    if (listener) this[ms > 0 ? 'once' : 'off']('timeout', listener)
    return this
  }

  /** A timer that outlived the reply would keep the whole request in memory. */
  #stopTimer(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
  }

  /** As on node:http, a timeout that no one listens to closes the connection. */
  #timeOut(): void {
    this.emit('timeout')
    const isHeard = [
      this.#message?.complete === false && this.#message.emit('timeout', this),
      this.#res?.emit('timeout', this),
    ]
    if (this.#res && !isHeard.includes(true)) this.destroy()
  }

  didRead(count: number): void {
    this.bytesRead += count
    this.#timer?.refresh()
  }

  /** Becomes the socket of this pair. */
  serve(message: IncomingMessage, res: ServerResponse): void {
    this.#message = message
    this.#res = res
    // Before the response's own listener, so that the request hears first.
    this.on('close', () => {
      if (!res.writableFinished || !message.complete)
        message.destroy(Object.assign(new Error('aborted'), { code: 'ECONNRESET' }))
    })
    this.on('drain', () => {
      if (!res.writableNeedDrain) return
      // Only `_flush` clears the response's own mark, and emits its `drain`, and it does so only if it has written.
      const internal = res as unknown as { outputData: object[]; _flush(): void }
      internal.outputData.push({ data: '' })
      internal._flush()
    })
    res.assignSocket(this as never)
    res.on('pipe', (source) => {
      this.#isRelayed ||= isUpstreamBody(source)
      this.#mayBeRelayed ||= !('path' in source)
    })
    res.on('prefinish', () => this.#end())
  }

  setHead(head: string): void {
    this.#head = head
  }

  /** Gives the reply, or a promise of it if the app is not that far. */
  reply(exchange: Exchange): Awaitable<Reply> {
    if (!this.#hasEnded || this.#early === undefined) exchange.whenAborted(() => this.destroy())
    return this.#early ?? new Promise((resolve) => (this.#resolve = resolve))
  }

  /** Fails the request: with the error's own reply if there is still time for that, else by breaking the body off. */
  fail(error: unknown): void {
    // What follows from the connection's end is no news.
    if (this.destroyed && error === this.#message?.errored) return
    if (this.#isAnswered && (this.#hasEnded || this.destroyed)) RequestView.call(this.rackline).report(error)
    this.#failure = { error }
    if (!this.#isAnswered) this.#settle(Promise.reject(error))
    if (!this.#hasEnded || this.#message?.complete === false) this.destroy()
  }

  #settle(reply: Awaitable<Reply>): void {
    this.#isAnswered = true
    if (this.#resolve) this.#resolve(reply)
    else this.#early = reply
  }

  #end(): void {
    this.#hasEnded = true
    this.#stopTimer()
    this.#answer()
    this.#wake?.()
  }

  /** The writes that wait behind the one that is held. */
  get #backlog(): Write[] {
    return (this as unknown as { writableBuffer: Write[] }).writableBuffer
  }

  /** With `rest`, that is all that is left of the body. */
  #answer(rest?: Chunk[]): void {
    if (this.#isAnswered || this.#head === undefined) return
    let reply: Reply
    try {
      reply = parseHead(this.#head)
    } catch (error) {
      return this.fail(error)
    }
    const [status, headers] = reply
    const hasBody = status === 101 || (mayHaveBody(status) && this.rackline.method !== 'HEAD')
    const isChunked = headers['transfer-encoding'] !== undefined
    const declared = hasBody ? Number(headers['content-length'] ?? Infinity) : 0
    delete headers['transfer-encoding']
    // Unlike a reply that only may be relayed, this one loses it whatever the mount's options are.
    if (this.#isRelayed) delete headers['x-sendfile']
    if (rest || (this.#hasEnded && !isChunked && status !== 101 && this.#backlog.length === 0)) {
      reply[2] = rest ? joinChunks([this.#chunk ?? '', ...rest]) : this.#chunk
      this.#discard()
    } else {
      // `pipeline` writes what comes from a web stream or a generator, and emits no `pipe`.
      this.#mayBeRelayed ||= Boolean(this.#chunk?.length)
      reply[2] = this.#body(declared)
    }
    if (this.#mayBeRelayed) (headers as WithReason)[RELAYED] = true
    this.#settle(reply)
  }

  #discard(): void {
    this.#isFull = true
    if (this.#done) process.nextTick(this.#done)
    this.#chunk = this.#done = undefined
  }

  #body(declared: number): AsyncIterableIterator<Chunk> {
    let taken = 0
    const body: AsyncIterableIterator<Chunk> = {
      [Symbol.asyncIterator]: () => body,
      next: async () => {
        for (;;) {
          const [value, done] = [this.#chunk, this.#done]
          this.#chunk = undefined
          if (value?.length) {
            taken += Buffer.byteLength(value)
            return { value }
          }
          if (this.destroyed && !this.writableFinished) {
            if (this.#lastWrites === undefined) throw this.#failure?.error ?? hungUp()
            const last = this.#lastWrites.splice(0)
            return last.length > 0 ? { value: joinChunks(last) } : { done: true, value: undefined }
          }
          this.#done = undefined
          // The app is told when the next chunk is asked for, which is its backpressure.
          if (done) done()
          else if (this.#hasEnded && this.writableLength === 0) return { done: true, value: this.#discard() }
          else await new Promise<void>((resolve) => (this.#wake = resolve))
        }
      },
      return: async () => {
        if (taken >= declared) this.#discard()
        else this.destroy()
        return { done: true, value: undefined }
      },
    }
    return body
  }

  /** Takes bytes of the body. Before the head there are only 1xx responses, which can't be sent. */
  protected accept(chunk: Chunk, done: Done): void {
    this.#timer?.refresh()
    if (this.#head === undefined) return done()
    if (this.#isFull) return void setImmediate(done)
    this.bytesWritten += chunk.length
    this.#chunk = chunk
    this.#done = done
    // If this write is part of `end()`, the whole body is known by then.
    if (!this.#isAnswered) process.nextTick(() => this.#answer())
    this.#wake?.()
  }

  override _writev(writes: Write[], done: Done): void {
    const chunks = writes.filter(({ chunk }) => chunk.length > 0).map(asChunk)
    // Copied, since the app may reuse a buffer once it is told, and middleware may hold a chunk for longer than that.
    this.accept(chunks.length === 1 ? copied(chunks[0]!) : joinChunks(chunks), done)
  }

  override _read(): void {}

  override _final(done: Done): void {
    done()
    // A response that has not ended is cut short by this.
    if (this.#res?.writableEnded === false || this.#head === undefined) this.destroy()
    else this.#end()
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#stopTimer()
    if (!this.#res) {
      const rest = this.#backlog.map(asChunk)
      // Writing a head and destroying the socket is the usual way to refuse an upgrade.
      if (this.#head?.slice(9, 12) !== '101') this.#answer(rest)
      else if (!error && !this.#failure) {
        this.#lastWrites = [joinChunks(rest)]
        this.#answer()
      }
    }
    if (!this.#isAnswered) this.#settle([500, {}, failing(hungUp())])
    this.#wake?.()
    // node:http swallows a socket's errors; after an upgrade they are the app's.
    done(this.listenerCount('error') > 0 ? error : null)
  }
}
