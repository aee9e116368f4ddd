// The contract between an app, its middleware and its handlers.

export type Awaitable<T> = T | PromiseLike<T>

export type Chunk = string | Uint8Array

/** A string is sent as UTF-8. An iterable or stream is read only as fast as the client takes it. */
export type Body = Chunk | Iterable<Chunk> | AsyncIterable<Chunk> | ReadableStream | null

/** A list gives one header line for each of its values. */
export type ReplyHeaders = Record<string, string | string[]>

export type Reply = [status: number, headers: ReplyHeaders, body?: Body]

/** Headers as a layer may give them. */
export type ReplyHeadersInit = Record<string, string | number | readonly (string | number)[]>

/** A reply as a layer may give it. The middleware further out gets it as a `Reply`. */
export type ReplyInit = [status: number, headers: ReplyHeadersInit, body?: Body | Blob]

export type Params = Record<string, string>

/** A path pattern such as `/users/:id`, or a `RegExp` for the decoded path. */
export type Pattern = string | RegExp

export type Handler<P = Params, V = unknown> = (
  req: RacklineRequest<P, V>,
) => Awaitable<ReplyInit | Response>

/**
 * Runs the layers further in, once. It gives their reply, with lower-case header names, or rejects
 * with what they threw. `headers` are merged into the request's for those layers; `null` removes
 * one.
 */
export type Next = (change?: {
  headers?: Record<string, string | string[] | null>
}) => Promise<Reply>

export type Middleware<P = Params> = (
  req: RacklineRequest<P>,
  next: Next,
) => Awaitable<ReplyInit | Response>

/**
 * What layers share about one request. Add its keys by declaration merging.
 * @example declare module 'rackline' { interface State { tenant: string } }
 */
export interface State {
  [key: string]: unknown
}

/**
 * What is kept between one client's requests, as JSON. Add its keys by declaration merging.
 * @example declare module 'rackline' { interface Session { user?: string } }
 */
export interface Session {
  [key: string]: unknown
}

/** A request's headers as node:http has them: lower-case names, and repeated fields joined. */
export type RequestHeaders = Record<string, string | undefined> & { 'set-cookie'?: string[] }

/**
 * A field or file of a multipart body. It can be read once, and only until the next part is asked
 * for.
 */
export interface Part {
  readonly name: string
  /** Without its folders. It is `undefined` for a field. */
  readonly filename: string | undefined
  /** Its `Content-Type`, by default `text/plain`. */
  readonly type: string
  readonly body: AsyncIterable<Uint8Array>
  /** The body, decoded. The limit of buffered bodies applies to it. */
  text(): Promise<string>
}

/** A request. Each field is made when it is first read, and stays valid after the reply is sent. */
export interface RacklineRequest<P = Params, V = unknown> {
  readonly method: string
  /** The request target as it was sent, whatever was rewritten. */
  readonly url: string
  /** The whole path, with dot segments resolved, still encoded. */
  readonly path: string
  /** The query without its `?`. */
  readonly queryString: string
  readonly query: URLSearchParams
  /** The captures of the route and of its locations, decoded once. */
  readonly params: P
  /** The pattern that has matched, after those of its locations, such as `/shop/items/:id`. */
  readonly route: string | undefined
  /** The part of the path that the innermost location around the reader has taken. */
  readonly scriptName: string
  /** The rest of the path. */
  readonly pathInfo: string
  /** One header, by a name in any letter case. */
  header(name: string): string | undefined
  readonly headers: RequestHeaders
  /** Decoded. Of two cookies with one name, the first counts. */
  readonly cookies: Record<string, string | undefined>
  /**
   * The peer, or the client that a `trustProxy` peer names, or `unknown` if that is no address.
   * Empty on a Unix socket.
   */
  readonly ip: string
  readonly protocol: 'http' | 'https'
  /** In lower case, with no port. */
  readonly host: string
  /** The listener's port, or the one that a `trustProxy` peer names. */
  readonly port: number
  readonly httpVersion: '1.0' | '1.1' | '2.0'
  /** The body, inflated, and decoded by its byte-order mark or charset. */
  text(): Promise<string>
  /** The body as JSON. Bad JSON is a 400. */
  json<T = unknown>(): Promise<T>
  /** The body, inflated. */
  bytes(): Promise<Uint8Array>
  /** A URL-encoded or multipart body. */
  formData(): Promise<FormData>
  /** A multipart body, part by part, in constant memory. */
  parts(): AsyncIterable<Part>
  /** The body as it was sent. Once this has been read unbuffered, the other readers throw. */
  readonly body: AsyncIterable<Uint8Array>
  /** 32 hex digits, or the id that `requestId()` adopted. */
  readonly id: string
  /** Aborts when the client leaves, or `timeout()` gives up. */
  readonly signal: AbortSignal
  readonly state: State
  /** Set by `bodyParser()`. */
  parsedBody: unknown
  /** What the route's schemas have made of `params`, `query` and `body`. */
  readonly valid: V
  /** Set by `session()`, and undefined without it. Setting `null` ends the session. */
  get session(): Session
  set session(data: Session | null)
}
