// What a node:http app gets as its `net.Socket`. The real one is Rust's.

import { type AddressInfo, isIPv6, type Server, Socket } from 'node:net'
import { Duplex } from 'node:stream'

import type { Endpoints } from '../request/endpoints.ts'

const OPTIONS = { decodeStrings: false, allowHalfOpen: false }

const familyOf = (address: string | undefined): string | undefined =>
  address && (isIPv6(address) ? 'IPv6' : 'IPv4')

export class SocketFacade extends Duplex {
  readonly remoteAddress: string | undefined
  readonly remotePort: number | undefined
  readonly localAddress: string | undefined
  readonly localPort: number | undefined
  /** Apps behind a proxy set it. */
  encrypted: true | undefined
  readonly server: Server | undefined
  readonly pending = false
  readonly connecting = false
  bytesRead = 0
  bytesWritten = 0
  timeout: number | undefined
  #timer: NodeJS.Timeout | undefined

  constructor(endpoints: Endpoints, server: Server | undefined) {
    super(OPTIONS)
    this.remoteAddress = endpoints.remoteAddress
    this.remotePort = endpoints.remotePort
    this.localAddress = endpoints.localAddress
    this.localPort = endpoints.localPort
    this.encrypted = endpoints.encrypted
    this.server = server
  }

  get remoteFamily(): string | undefined {
    return familyOf(this.remoteAddress)
  }

  get localFamily(): string | undefined {
    return familyOf(this.localAddress)
  }

  address(): Partial<AddressInfo> {
    return this.localAddress
      ? { address: this.localAddress, family: this.localFamily, port: this.localPort }
      : {}
  }

  setTimeout(ms: number, listener?: () => void): this {
    this.stopTimer()
    this.timeout = ms
    if (ms > 0 && !this.destroyed) this.#timer = setTimeout(() => this.timeOut(), ms).unref()
    if (listener) this[ms > 0 ? 'once' : 'off']('timeout', listener)
    return this
  }

  protected timeOut(): void {
    this.emit('timeout')
  }

  /** A timer that outlived the reply would keep the whole request in memory. */
  stopTimer(): void {
    if (this.#timer) clearTimeout(this.#timer)
    this.#timer = undefined
  }

  didMove(read: number, written: number): void {
    this.bytesRead += read
    this.bytesWritten += written
    this.#timer?.refresh()
  }

  setNoDelay(): this {
    return this
  }

  setKeepAlive(): this {
    return this
  }

  ref(): this {
    return this
  }

  unref(): this {
    return this
  }

  destroySoon(): void {
    this.end()
  }

  resetAndDestroy(): this {
    return this.destroy()
  }

  override _read(): void {}

  override _destroy(error: Error | null, done: (error?: Error | null) => void): void {
    this.stopTimer()
    // node:http swallows a socket's errors; after an upgrade they are the app's.
    done(this.listenerCount('error') > 0 ? error : null)
  }
}

// Libraries test for this class. Its constructor, which would set up a handle, is not run.
Object.setPrototypeOf(SocketFacade.prototype, Socket.prototype)
