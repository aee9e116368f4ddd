// What apps read from a `net.Socket` and call on it, answered from a Rackline request.

import { type AddressInfo, isIPv6 } from 'node:net'
import { Duplex } from 'node:stream'

import { RequestView } from '../request/request.ts'
import type { RacklineRequest } from '../types.ts'

const OPTIONS = { decodeStrings: false, allowHalfOpen: false }

export class SocketFacade extends Duplex {
  protected readonly rackline: RacklineRequest
  /** Not a getter, since apps behind a proxy set it. */
  encrypted: true | undefined
  bytesRead = 0
  bytesWritten = 0

  constructor(req: RacklineRequest) {
    super(OPTIONS)
    this.rackline = req
    this.encrypted = req.protocol === 'https' || undefined
  }

  get remoteAddress(): string | undefined {
    return this.rackline.ip || undefined
  }

  get remoteFamily(): string {
    return isIPv6(this.rackline.ip) ? 'IPv6' : 'IPv4'
  }

  get remotePort(): number {
    return RequestView.head(this.rackline).peerPort
  }

  get localAddress(): string {
    return RequestView.head(this.rackline).listenerAddress
  }

  get localPort(): number {
    return this.rackline.port
  }

  address(): AddressInfo {
    return { address: this.localAddress, family: isIPv6(this.localAddress) ? 'IPv6' : 'IPv4', port: this.localPort }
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
}
