// The connections of one `createServer`: passes each to Rust, and keeps them until Rust says that
// they are gone.

import type { Server } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'
import { type Duplex, PassThrough, pipeline } from 'node:stream'

import type { NativeConnection, NativeListener } from '../../native/binding.cjs'
import { ignore } from '../errors.ts'
import type { Endpoints } from '../request/endpoints.ts'
import { IncomingBody } from '../stream/incoming.ts'
import { toRust } from '../stream/outgoing.ts'
import { Connection } from './connection.ts'

/** What libuv has accepted, before Node makes a socket of it. */
export interface Accepted {
  fd: number
  getpeername?(into: Partial<AddressInfo>): void
  getsockname?(into: Partial<AddressInfo>): void
  setKeepAlive?(enable: boolean, seconds: number): void
  close(): void
}

/** How `net.Server` counts connections, for `close`, `getConnections` and `maxConnections`. */
export type Counting = Server & { _connections: number; _emitCloseIfDrained(): void }

const MAX_ID = 2 ** 30

export class Connections {
  readonly #server: Counting
  readonly #isSecure: boolean
  readonly #open = new Map<number, Connection>()
  #lastId = 0
  /** Those that keep the process running, which the timer does for them. */
  readonly #referenced = new Set<number>()
  #timer: NodeJS.Timeout | undefined
  /** Those that `net.Server` doesn't count by itself, as it does a socket that it has made. */
  readonly #counted = new Set<number>()
  /**
   * A server that is only handed its connections never listens, so that doesn't show that it is
   * closing.
   */
  isClosing = false

  constructor(server: Server, isSecure: boolean) {
    this.#server = server as Counting
    this.#isSecure = isSecure
  }

  get(id: number): Connection | undefined {
    return this.#open.get(id)
  }

  /** As on node:http, a connection is no longer the server's to close once it is upgraded. */
  speakingHttp(): Connection[] {
    return [...this.#open.values()].filter((connection) => !connection.isUpgraded)
  }

  #freshId(): number {
    do this.#lastId = (this.#lastId % MAX_ID) + 1
    while (this.#open.has(this.#lastId))
    return this.#lastId
  }

  #setRef(id: number, isRef: boolean): void {
    if (isRef && this.#open.has(id)) this.#referenced.add(id)
    else this.#referenced.delete(id)
    if (this.#referenced.size > 0) return void (this.#timer ??= setInterval(ignore, MAX_ID))
    clearInterval(this.#timer)
    this.#timer = undefined
  }

  #add(id: number, handle: NativeConnection, endpoints: Endpoints, needsCount = true): Connection {
    endpoints.encrypted ||= this.#isSecure || undefined
    const connection = new Connection(handle, endpoints, this.#server, (isRef) =>
      this.#setRef(id, isRef),
    )
    this.#open.set(id, connection)
    if (needsCount) {
      this.#counted.add(id)
      this.#server._connections++
    }
    if (this.#server.timeout) connection.setTimeout(this.#server.timeout)
    return connection.ref()
  }

  /** Gives nothing if the peer has left already. */
  adopt(listener: NativeListener, accepted: Accepted): Connection | undefined {
    const [id, remote, local]: [number, Partial<AddressInfo>, Partial<AddressInfo>] = [
      this.#freshId(),
      {},
      {},
    ]
    accepted.getpeername?.(remote)
    accepted.getsockname?.(local)
    const handle = listener.adopt(accepted.fd, id)
    accepted.close()
    const endpoints = {
      remoteAddress: remote.address,
      remotePort: remote.port,
      localAddress: local.address,
      localPort: local.port,
    }
    return handle ? this.#add(id, handle, endpoints) : undefined
  }

  /** For a stream with no descriptor to pass on, as on Windows. Its bytes go through JS. */
  relay(listener: NativeListener, stream: Duplex): Connection {
    const { remoteAddress, remotePort, localAddress, localPort, encrypted } = stream as Socket & {
      encrypted?: true
    }
    // Libraries replay a stream's first bytes by emitting `data`, which only a pipe hears.
    const [id, input] = [this.#freshId(), stream.pipe(new PassThrough())]
    const handle = listener.adoptStream(
      toRust.offer(input, ignore),
      remoteAddress ?? '',
      remotePort ?? 0,
      id,
    )
    const endpoints = { remoteAddress, remotePort, localAddress, localPort, encrypted }
    const connection = this.#add(
      id,
      handle,
      endpoints,
      Reflect.get(stream, '_server') !== this.#server,
    )
    stream.once('close', () => connection.destroy())
    pipeline(new IncomingBody(handle.output), stream, () => stream.destroy())
    return connection
  }

  /** Rust has let go of it. */
  remove(id: number): void {
    const connection = this.#open.get(id)
    if (!connection) return
    connection.isGone = true
    connection.destroy()
    this.#open.delete(id)
    this.#setRef(id, false)
    if (!this.#counted.delete(id)) return
    this.#server._connections--
    if (this.isClosing) this.#server._emitCloseIfDrained()
  }
}
