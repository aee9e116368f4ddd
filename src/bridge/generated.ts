// Generated from the Rust source by `npm run generate`. Edit that source, and not this file.

export const Event = {
  enterAll: 0,
  messages: 13,
  enter: 1,
  notify: 2,
  resume: 3,
  localReply: 4,
  abandon: 5,
  finish: 6,
  forget: 7,
  chunk: 8,
  want: 9,
  cancel: 10,
  warn: 11,
  closed: 12,
  socketOpen: 14,
  socketDrain: 15,
  socketClose: 16,
  wantBody: 17,
} as const

/** The arguments that Rust calls JS with. */
export type EventArgs =
  /** Starts a call for each head. */
  | [event: typeof Event.enterAll, ...heads: string[]]
  /** Gives a socket and its message, then another, and so on. */
  | [event: typeof Event.messages, ...pairs: (number | string | Uint8Array)[]]
  /** Starts a call of JS layers, or with a question a call of a hook. */
  | [
      event: typeof Event.enter,
      head: string,
      body: string | Uint8Array | number | undefined,
      question: string | undefined,
    ]
  /** Calls a hook that has no say in the reply. */
  | [event: typeof Event.notify, head: string, question: string]
  /** Gives the reply that a call's `next()` is waiting for. */
  | [
      event: typeof Event.resume,
      call: number,
      status: number,
      fields: string,
      body: string | Uint8Array | number | undefined,
      flags: number,
      adoptedId: string | undefined,
      tracked: number,
      user: string | undefined,
    ]
  /** Gives the reply to a request that JS made itself. */
  | [
      event: typeof Event.localReply,
      request: number,
      status: number,
      fields: string,
      body: string | Uint8Array | number | undefined,
      dependencies: string,
    ]
  /** Rust no longer waits for a call's reply. */
  | [event: typeof Event.abandon, call: number]
  /** A tracked request has ended. If it is retained, `forget` will follow. */
  | [
      event: typeof Event.finish,
      tracked: number,
      isComplete: 0 | 1,
      isRetained: 0 | 1,
      status: number,
    ]
  /** No more hooks will be called for a retained request. */
  | [event: typeof Event.forget, tracked: number]
  /** Answers a pull from a body that JS reads. */
  | [event: typeof Event.chunk, mailbox: number, answer: Uint8Array | number]
  /** Asks for the next chunk of a body that JS writes. */
  | [event: typeof Event.want, mailbox: number]
  /** No more of a body that JS writes is wanted. */
  | [event: typeof Event.cancel, mailbox: number]
  /** Warns the app's author, once for each code. */
  | [event: typeof Event.warn, code: string, message: string]
  /** A connection that JS passed to a listener is gone. */
  | [event: typeof Event.closed, connection: number]
  /** The connection of a tracked request has become a WebSocket. */
  | [event: typeof Event.socketOpen, tracked: number, socket: number, protocol: string]
  /** Its queue is empty again. */
  | [event: typeof Event.socketDrain, socket: number]
  /** It has closed. Nothing follows this. */
  | [event: typeof Event.socketClose, socket: number, code: number, reason: string]
  /** A built-in layer needs the body that JS holds for that caller or tracked request. */
  | [event: typeof Event.wantBody, call: number, caller: number, tracked: number]

const joined = (low: number, high: number): number => (high === 0 ? low : low + high * 2 ** 24)

/** A length, offset or layer id. */
export function readWord(text: string, at: number): number {
  return text.charCodeAt(at) | (text.charCodeAt(at + 1) << 8) | (text.charCodeAt(at + 2) << 16)
}

export function readFlags(text: string): number {
  return text.charCodeAt(0)
}

export function readTrackedId(text: string): number {
  return joined(
    text.charCodeAt(1) | (text.charCodeAt(2) << 8) | (text.charCodeAt(3) << 16),
    text.charCodeAt(4) |
      (text.charCodeAt(5) << 8) |
      (text.charCodeAt(6) << 16) |
      (text.charCodeAt(7) << 24),
  )
}

export function readCallerId(text: string): number {
  return joined(
    text.charCodeAt(8) | (text.charCodeAt(9) << 8) | (text.charCodeAt(10) << 16),
    text.charCodeAt(11) |
      (text.charCodeAt(12) << 8) |
      (text.charCodeAt(13) << 16) |
      (text.charCodeAt(14) << 24),
  )
}

export function readBodyLimit(text: string): number {
  return joined(
    text.charCodeAt(15) | (text.charCodeAt(16) << 8) | (text.charCodeAt(17) << 16),
    text.charCodeAt(18) | (text.charCodeAt(19) << 8) | (text.charCodeAt(20) << 16),
  )
}

export function readPort(text: string): number {
  return text.charCodeAt(21) | (text.charCodeAt(22) << 8)
}

export function readPeerPort(text: string): number {
  return text.charCodeAt(23) | (text.charCodeAt(24) << 8)
}

export function readCallId(text: string): number {
  return joined(
    text.charCodeAt(25) | (text.charCodeAt(26) << 8) | (text.charCodeAt(27) << 16),
    text.charCodeAt(28) |
      (text.charCodeAt(29) << 8) |
      (text.charCodeAt(30) << 16) |
      (text.charCodeAt(31) << 24),
  )
}

export function readConnectionId(text: string): number {
  return joined(
    text.charCodeAt(32) | (text.charCodeAt(33) << 8) | (text.charCodeAt(34) << 16),
    text.charCodeAt(35),
  )
}

export function readMemoryId(text: string): number {
  return joined(
    text.charCodeAt(36) | (text.charCodeAt(37) << 8) | (text.charCodeAt(38) << 16),
    text.charCodeAt(39),
  )
}

/** The texts of a head, in order. */
export const Field = {
  url: 0,
  method: 1,
  path: 2,
  query: 3,
  version: 4,
  ip: 5,
  authority: 6,
  adoptedId: 7,
  user: 8,
  route: 9,
  sentHead: 10,
  body: 11,
  headers: 12,
} as const

/** The size of every length, offset and layer id in a head. */
export const WORD = 3

/** Where a head has the request's id, which ends at `OFFSETS_AT`. */
export const REQUEST_ID_AT = 40

/** Where it has the offset of each `Field`. */
export const OFFSETS_AT = 56

/** Where its layers start. */
export const FIRST_LAYER = 95

/** A flag of a head. */
export const IS_HTTPS = 1

/** A flag of a head: its body's limit is from `maxBody`. */
export const HAS_MAX_BODY = 2

/** A flag of a head: its tracked id or its caller's may be set. */
export const HAS_STATE = 4

/** A flag of a head: it has a body of ASCII with no NUL. */
export const HAS_ASCII_BODY = 8

/** A flag of a head: a layer has changed its URL or its headers. */
export const IS_CHANGED = 16

/** A flag of a head: its peer is a trusted proxy. */
export const IS_FORWARDED = 32

/** A flag of a head: a guard has a value for `req.state.user`. */
export const HAS_USER = 64

/** A flag of a reply: it is a refusal by a built-in layer. */
export const REFUSED = 2

/** A flag of a reply: it stands in for a thrown error. */
export const THROWN = 1

/** The status of a request whose client left first. */
export const CLIENT_LEFT = 499

/** In place of a chunk, after the last one. */
export const BODY_END = 0

/** As a reply's dependencies: it depends on who is asking. */
export const ON_CLIENT = ':client'

export interface Questions {
  allowsOrigin: { question: AllowsOrigin; answer: boolean }
  verifyPassword: { question: VerifyPassword; answer: boolean }
  verifyToken: { question: VerifyToken; answer: string | null }
  rateKey: { question: RateKey; answer: string | null }
  heapUsed: { question: HeapUsed; answer: number | null }
  logLine: { question: LogLine; answer: null }
  logValues: { question: LogValues; answer: ReadonlyArray<string | null> }
}

/** Whether the request's `Origin` is allowed. */
export type AllowsOrigin = Record<symbol, never>

/** The bytes that are in use on the JS heap. */
export type HeapUsed = Record<symbol, never>

/** Passes a line to a logger. */
export interface LogLine {
  level: 'debug' | 'info' | 'warn' | 'error'
  line: string
}

/** The value of each variable of a log that only JS has, by its kind and name. */
export interface LogValues {
  variables: ReadonlyArray<[string, string] | null>
}

/** What a rate limit counts the request under. */
export type RateKey = Record<symbol, never>

/** Whether these are a user's name and password. */
export interface VerifyPassword {
  name: string
  password: string
}

/** The name of the token's user, which may be empty, or nothing if the token is wrong. */
export interface VerifyToken {
  token: string
}
