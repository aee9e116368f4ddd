// An `http.Server` whose connections Rust serves. Node still listens and accepts, so all forms of
// `listen` are its own.

import { EventEmitter } from 'node:events'
import { type RequestListener, Server } from 'node:http'
import type { AddressInfo, BlockList } from 'node:net'
import type { Duplex } from 'node:stream'

import type { NativeListener } from '../../native/binding.cjs'
import { rackline } from '../app/app.ts'
import { type Compiled, compileWith } from '../app/compiled.ts'
import { withTraits } from '../app/layer.ts'
import { type Tls, encodeNewTls } from '../app/tls.ts'
import { shareSecretInCluster } from '../app/tickets.ts'
import { andThen } from '../awaitable.ts'
import { dispatcher } from '../dispatch/events.ts'
import { codedError } from '../errors.ts'
import { flushLogsAtSignals } from '../log/signals.ts'
import type { Awaitable } from '../types.ts'
import { Connection } from './connection.ts'
import { type Accepted, Connections, type Counting } from './connections.ts'
import { eventHandler, type Failable, FAILS } from './server-events.ts'
import { applyTimeouts, encodeSettings, type ServerOptions } from './server-options.ts'

/** The parts of `net.Server` by which it accepts. */
type Accepting = Counting & {
  _handle?: { onconnection?(error: number, accepted: Accepted): void }
  blockList?: BlockList
  keepAlive?: boolean
  keepAliveInitialDelay: number
}

/** Elsewhere, a connection has no descriptor that Rust could take. */
const HAS_DESCRIPTORS =
  process.platform !== 'win32' && !process.versions.bun && !process.versions.deno

export class RacklineServer extends Server {
  #options: ServerOptions
  readonly #connections: Connections
  #compiled: Awaitable<Compiled> | undefined
  /** One for each of the settings that connections were accepted under. The last is in use. */
  #listeners: NativeListener[] = []
  #settings = ''

  constructor(options: ServerOptions, listener: RequestListener | undefined) {
    super(options)
    // So that an async listener's rejection costs one request, as a throw does.
    Reflect.apply(EventEmitter, this, [{ captureRejections: true }])
    // node:http's own, which would parse the connection.
    this.removeAllListeners('connection')
    if (listener) this.on('request', listener)
    this.#options = options
    this.#connections = new Connections(this, options.tls !== undefined)
    applyTimeouts(this, options)
    if (options.tls) shareSecretInCluster(this)
  }

  /**
   * Throws the mistakes in set-up. It is a promise only while a `fromFile` or another mount is
   * loading.
   */
  #compile(): Awaitable<Compiled> {
    if (this.#compiled) return this.#compiled
    const { app, sendfile = false } = this.#options
    const handler = withTraits(eventHandler(this, this.#connections, this.#options), {
      label: 'the listener',
      sendfile,
      keepsWire: true,
      startsTrace: true,
    })
    const compiled = andThen(
      compileWith(app ?? rackline(), { handler, takesMalformed: !app }),
      (ready) => {
        ready.handle.check(encodeSettings(this, this.#options))
        for (const scope of ready.scopes) scope.servers++
        flushLogsAtSignals()
        return (this.#compiled = ready)
      },
    )
    if (compiled instanceof Promise) compiled.catch((error: unknown) => this.#failToStart(error))
    return (this.#compiled = compiled)
  }

  #failToStart(error: unknown): void {
    this.#compiled = undefined
    this.close()
    process.nextTick(() => this.emit('error', error))
  }

  #whenCompiled(action: (compiled: Compiled) => void, otherwise?: () => void): void {
    const compiled = this.#compile()
    if (compiled instanceof Promise)
      compiled.then(
        (ready: Compiled) => process.nextTick(action, ready),
        () => otherwise?.(),
      )
    else action(compiled as Compiled)
  }

  /** Apps set `keepAliveTimeout` and the like at any time, also after `listen`. */
  #listener(compiled: Compiled): NativeListener {
    const settings = `${this.keepAliveTimeout} ${this.headersTimeout} ${this.maxHeadersCount}`
    if (settings !== this.#settings) {
      const { address, port = 0 } = Object(this.address()) as Partial<AddressInfo>
      const dispatch = dispatcher({
        ...compiled,
        address,
        onClosed: (id) => this.#connections.remove(id),
      })
      this.#listeners.push(
        compiled.handle.listenWithoutSocket(dispatch, encodeSettings(this, this.#options), port),
      )
      this.#settings = settings
    }
    return this.#listeners.at(-1)!
  }

  /** Takes each connection before Node makes a socket of it, unless Node is going to refuse it. */
  #takeOverAccepting(): void {
    const self = this as unknown as Accepting
    const handle = self._handle
    const original = handle?.onconnection
    if (!HAS_DESCRIPTORS || !original || self.blockList) return
    handle.onconnection = (error, accepted) => {
      if (error || self._connections >= (this.maxConnections ?? Infinity))
        return original.call(handle, error, accepted)
      if (self.keepAlive) accepted.setKeepAlive?.(true, self.keepAliveInitialDelay)
      this.#whenCompiled(
        (compiled) => {
          const connection = this.#connections.adopt(this.#listener(compiled), accepted)
          if (connection) this.emit('connection', connection)
        },
        () => accepted.close(),
      )
    }
  }

  /** Ends the listeners in Rust, which flushes the logs. */
  async #release(): Promise<void> {
    const [compiled, listeners] = [this.#compiled, this.#listeners.splice(0)]
    this.#settings = ''
    if (compiled && !(compiled instanceof Promise) && !this.listening) {
      this.#compiled = undefined
      for (const scope of (compiled as Compiled).scopes) scope.servers--
    }
    for (const listener of listeners) await new Promise<void>((done) => listener.close(0, 0, done))
  }

  setTls(tls: Tls): void {
    if (!this.#options.tls)
      throw codedError('RACKLINE_CONFLICT', 'setTls can\'t turn TLS on. Give createServer a "tls".')
    const [options, pems] = [{ ...this.#options, tls }, encodeNewTls(tls)]
    ;(compileWith(rackline()) as Compiled).handle.check(encodeSettings(this, options))
    for (const listener of this.#listeners) listener.setTls(pems)
    this.#options = options
  }

  override listen(...args: never[]): this {
    this.#compile()
    return super.listen(...(args as []))
  }

  override emit(event: string, ...args: unknown[]): boolean {
    if (event === 'listening') {
      this.#settings = ''
      this.#takeOverAccepting()
      this.#whenCompiled(() => super.emit(event))
    } else if (event === 'connection' && !(args[0] instanceof Connection)) {
      const stream = args[0] as Duplex
      this.#whenCompiled(
        (compiled) => super.emit(event, this.#connections.relay(this.#listener(compiled), stream)),
        () => stream.destroy(),
      )
    } else if (event === 'close') {
      this.#connections.isClosing = false
      void this.#release().then(() => process.nextTick(() => super.emit(event)))
    } else {
      return super.emit(event, ...args)
    }
    return true
  }

  override [EventEmitter.captureRejectionSymbol](
    error: unknown,
    _event: unknown,
    ...args: unknown[]
  ): void {
    const request = (args[0] as Failable | undefined)?.[FAILS]
    if (request) request.fail(error)
    // It is no request's, and so as unhandled as on node:http.
    else void Promise.reject(error)
  }

  override close(callback?: (error?: Error) => void): this {
    this.#connections.isClosing = true
    super.close(callback)
    for (const listener of this.#listeners) listener.announceClose()
    for (const connection of this.#connections.speakingHttp()) connection.handle.end()
    return this
  }

  override closeIdleConnections(): void {
    for (const { handle, running } of this.#connections.speakingHttp())
      if (handle.isIdle || running?.res.writableEnded) handle.end()
  }

  override closeAllConnections(): void {
    for (const connection of this.#connections.speakingHttp()) connection.destroy()
  }
}
