// What JS keeps of a compiled app: the functions that Rust calls by id.

import type { NativeLayer } from '../../native/binding.cjs'
import type { Served } from '../request/head.ts'
import type { Call, RequestView } from '../request/request.ts'
import type { Awaitable, Handler, Middleware, RacklineRequest, ReplyInit } from '../types.ts'
import type { Topics } from '../websocket/topics.ts'
import type { Hook } from './hook.ts'

/** A function that runs as a layer. */
export type JsLayer =
  | { kind: 'handler'; run: Handler; hasSendfileOption: boolean; startsTrace: boolean }
  | { kind: 'middleware'; run: Middleware }
  | { kind: 'before'; run: Before }
  /** Unless it holds, the layers up to the id `last` are skipped. */
  | { kind: 'condition'; run: (req: RequestView) => unknown; last: number }
  | { kind: 'hook'; run: Hook }

/**
 * Middleware that only looks at the request: it gives a reply, or nothing to pass the request on.
 */
export type Before = (req: RacklineRequest) => Awaitable<ReplyInit | Response | void>

export interface Program extends Served {
  /** By id. */
  layers: (JsLayer | undefined)[]
  /**
   * The ids from this one on were made after the app's first request had come. It is 0 until then.
   */
  serving: { since: number }
  builtins: NativeLayer[]
  topics: Topics
  /** The call of another app that its request stands for. That one has the span, and the server. */
  outer?: Call
  /** Hears that a connection which JS has accepted is gone. */
  onClosed?(id: number): void
}
