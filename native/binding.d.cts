// Generated from crates/binding by `npm run build:addon`.

type Dispatch = (event: number, ...args: never[]) => void
type Payload = string | Uint8Array | number | null | undefined
type StoreAnswer = (isUp: number, value?: string) => void

/**
 * Which binding artifact the generated loader actually loaded: `'native'` for
 * a native addon, otherwise the `platformArchABI` of the WASI flavor. Every
 * flavor napi-rs can build is listed, because `NAPI_RS_NATIVE_LIBRARY_PATH`
 * can point the loader at a WASI artifact this package does not build itself.
 */
export declare const __napiBindingTarget: 'native' | 'wasm32-wasi' | 'wasm32-wasip1'

export declare class NativeApp {
  /**
   * In the description, layer 0 is any JS function, and the `builtins` follow it. `keeps_wire`
   * is for an app with a node:http listener in it.
   */
  constructor(description: string, builtins: Array<NativeLayer>, keepsWire: boolean)
  get isGuarded(): boolean
  captureNames(): Array<string>
  listen(dispatch: Dispatch, options: string, descriptor?: number): NativeListener
  /** Like `listen`, for connections that Node accepts on `port` and passes to `adopt`. */
  listenWithoutSocket(dispatch: Dispatch, options: string, port: number): NativeListener
  /** Finds the mistakes in the options of `listen`. */
  check(options: string): void
  explain(method: string, url: string, fields: string): string
  /**
   * Starts a request with no socket, and gives the id that its reply will come under. `memory`
   * is that of the server whose request it stands for, or 0.
   */
  request(dispatch: Dispatch, method: string, url: string, fields: string, body: Payload, ip: string, dependencies: string, memory: number): number
}

export declare class NativeCollector {
  /** `memory` is the id in a request's head. Without one, nothing is refused. */
  constructor(memory?: number | undefined | null)
  /**
   * For a body that may have up to `limit` bytes. It gives false if the server has no room for
   * the chunk.
   */
  add(chunk: Uint8Array, limit: number): boolean
  /**
   * Fills a buffer of the body's length. That goes on counting against the server's memory until
   * `release`.
   */
  moveTo(target: Uint8Array): void
  release(): void
}

export declare class NativeConnection {
  /** For a stream: the mailbox of what is sent to the peer. */
  readonly output: number
  /** Closes it once its running requests have ended. */
  end(): void
  abort(): void
  get isIdle(): boolean
}

/** A file or stdout, written from the caller's thread. */
export declare class NativeDestination {
  constructor(path?: string | undefined | null)
  write(lines: string): void
  reopen(): void
}

export declare class NativeLayer {
  /** With `is_untrusted`, its templates can't read a request's credentials. */
  constructor(name: string, options: string, isUntrusted: boolean)
  /** The handler that gives the app's own 404 or 405. */
  static fallback(): NativeLayer
  /** The handler that accepts the handshakes of a WebSocket route. */
  static websocket(options: string): NativeLayer
  /** The layer's figures as JSON. */
  snapshot(): string | null
}

/** Its bytes are given back when it is collected, if JS has not done that before. */
export declare class NativeLease {
  /** `memory` is the id in a request's head. */
  constructor(memory: number)
  /**
   * For bytes that are held already. It gives the share of the server's memory that is in use
   * then.
   */
  resize(bytes: number): number
}

export declare class NativeListener {
  get port(): number
  /**
   * Serves a copy of a connected socket's descriptor. The caller closes its own. Unless `id` is
   * 0, JS is told of the connection's end. It gives nothing for a peer that has left already, or
   * for lack of descriptors.
   */
  adopt(descriptor: number, id: number): NativeConnection | null
  /** Like `adopt`, for a stream of JS. It writes what the peer sends to the mailbox `input`. */
  adoptStream(input: number, ip: string, port: number, id: number): NativeConnection
  setTls(pems: string): void
  /** Ends what Rackline ends as soon as a server starts to close, and leaves the rest to JS. */
  announceClose(): void
  close(timeoutMs: number, graceMs: number, done: () => void): void
}

export declare class NativePrefixes {
  constructor(patterns: string)
  has(path: string): boolean
}

export declare class NativeSocket {
  constructor(options: string)
  /** Absent once it is closed, and on Windows. */
  get descriptor(): number | null
  close(): void
}

export declare class NativeStore {
  constructor(options: string)
  get id(): number
  get(id: string, done: StoreAnswer): void
  /** The answer is absent if it had to exist, and did not. */
  set(id: string, value: string, seconds: number, mustExist: boolean, done: StoreAnswer): void
  delete(id: string, done: StoreAnswer): void
}

export declare class NativeTopics {
  /** With a store, the runtime must have been started. */
  constructor(store?: NativeStore | undefined | null)
  subscribe(socket: number, topic: string): void
  unsubscribe(socket: number, topic: string): void
  /** The socket `sender` is skipped. */
  publish(topic: string, data: string | Uint8Array, sender: number): void
}

export declare function cancel(mailbox: number): void

export interface CompiledMatcher {
  /** Gives the first pattern from index `found[0]` on that matches, or -1. */
  find: (path: string) => number
  /** For each pattern, the names of its captures. */
  names: Array<Array<string>>
}

export interface CompiledTemplate {
  variables: [kind: string, name: string][]
  render: (values: string, timeMs?: number, durationMs?: number) => string
  /** Present if the template only joins text and values, which JS can do without a call. */
  join?: Join
}

/** `escape` is JSON. With `tokens`, each `$e{name}` must be one of them. */
export declare function compileLogFormat(format: string, escape: string, fromWire: boolean, tokens?: Array<string> | undefined | null): CompiledTemplate

/** `found` is laid out as `Finder::find` in crates/engines says. */
export declare function compileMatcher(patterns: string, caseSensitive: boolean, found: Uint32Array): CompiledMatcher

export declare function compileTemplate(source: string): CompiledTemplate

/** Has a built-in layer complete the reply that the call is about to give. */
export declare function completeWith(call: number, layer: NativeLayer): void

/** Runs a built-in handler in the place of the layer `at`. */
export declare function delegate(call: number, at: number, handler: NativeLayer): void

/** Adds to what the reply to a call or a tracked request depends on. */
export declare function dependOn(id: number, dependencies: string): void

export declare function didYouMean(name: string, known: Array<string>): string

/** Has a call's event stream end as soon as the server starts to close. */
export declare function endAtClose(call: number): void

export declare function escapeLog(value: string | Uint8Array): string

/**
 * For a process that is ending: sends the replies that are ready, and blocks until the logs are
 * written.
 */
export declare function flush(): void

/**
 * Has the logs written before the signal with this number takes its course. It does nothing on
 * Windows.
 */
export declare function flushBeforeSignal(signal: number): void

/** An id that is greater than all before it. */
export declare function freshId(): number

/** What a request depends on that stands for this one, in another app or on another thread. */
export declare function inheritedDependencies(id: number): string

export interface Join {
  texts: Array<string>
  /** The variable that stands after each text but the last. */
  variables: Array<number>
}

/** Runs what is written after the id `after`, with these changes to the request's headers. */
export declare function next(call: number, after: number, changes: string): void

/** Keeps the message of what a call threw, for the logs. */
export declare function noteError(call: number, message: string): void

/** Gives the mailbox of what the peer will send after a `101`. */
export declare function openTunnel(call: number): number

/** Literal text, or else a capture or wildcard. */
export interface PathPiece {
  text?: string
  name?: string
  constraint?: string
}

/** What to tell the author of a pattern that another router would read otherwise. */
export declare function patternAmbiguity(pattern: string): string | null

export declare function pull(mailbox: number): void

/** Writes a chunk, or with none ends the body. */
export declare function push(mailbox: number, chunk: string | Uint8Array | undefined): void

export declare function reopenLogs(): void

/**
 * Answers a call. For a streamed body, it gives the id under which the request's end will be told;
 * else 0.
 */
export declare function reply(call: number, status: number, fields: string, body: Payload, flags: number): number

/** The field lines, once the request's body has ended. */
export declare function requestTrailers(id: number): string

/** The path with its dot segments resolved, and in ASCII. */
export declare function resolvePath(path: string): string

/** `names` has one on each line. */
export declare function setHeaderCase(id: number, names: string): void

/** What `ticketSecret` has not given is ignored. */
export declare function setTicketSecret(hex: string): void

/** Call it before the reply's streamed body ends. */
export declare function setTrailers(id: number, fields: string): void

/** Lets a test stand in for the months of traffic that would use up so many ids. */
export declare function skipIds(count: number): void

export declare function socketClose(socket: number, code: number, reason: string): void

export declare function socketPause(socket: number, isPaused: boolean): void

export declare function socketQueued(socket: number): number

/** Gives an index into `SEND_RESULTS`. */
export declare function socketSend(socket: number, data: string | Uint8Array): number

export declare function spellings(pattern: string, isPrefix: boolean): Array<Array<PathPiece>>

/**
 * Prepares this thread to serve, once. `schedule` must have `turn` called soon; it is used where
 * libuv isn't.
 */
export declare function start(useLibuv: boolean, schedule: () => void): void

export declare function ticketSecret(): string

/** Has the end of a call's request announced, and gives the id that it is tracked under. */
export declare function track(call: number): number

export declare function turn(): void
