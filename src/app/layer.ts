// What the builder knows of a middleware or handler beyond its being a function.

import type { NativeLayer } from '../../native/binding.cjs'
import type { Hook } from '../dispatch/hook.ts'
import type { Before } from '../dispatch/program.ts'
import { andThen } from '../awaitable.ts'
import { codedError } from '../errors.ts'
import type { Middleware, Pattern, RacklineRequest } from '../types.ts'
import type { App } from './app.ts'
import type { SendfileOption } from './generated.ts'

/** Any handler or middleware, whatever its params. */
export type Layer = (req: never, next: never) => unknown

export interface Deferred {
  loaded(): Layer | App | undefined
  /** What is loaded, as a function. */
  handler(): Layer
  load(): Promise<void>
}

export interface Refusal {
  statuses: number[]
  /** The name and the description of its security scheme. */
  scheme?: [name: string, scheme: Record<string, string>]
  skipPaths?: readonly Pattern[] | undefined
}

export interface Traits {
  /** How messages and `rackline routes` name it. */
  label: string
  /** What it must be used as; where this is left out, it may be either. */
  role?: 'middleware'
  /** Runs in its place, in Rust. */
  builtin?: NativeLayer
  /** Runs in its place, in JS. */
  before?: Before
  /** What `builtin` asks, for its options that are functions. */
  hook?: Hook
  /** It keeps state that each worker would have by itself. */
  isUnshared?: boolean
  /** For a handler: it hides an app that has a built-in guard. */
  isGuarded?: boolean
  /** For a handler: its default, where the mount has no say. */
  sendfile?: SendfileOption
  /** It needs header names as they were written, and trailers. */
  keepsWire?: boolean
  /** For a handler: it shows its requests to tracing agents by itself. */
  startsTrace?: boolean
  /** Its options have a template. */
  hasTemplate?: boolean
  /** For the OpenAPI document: how it may refuse a request. */
  refusal?: Refusal
  /** For the OpenAPI document: how it writes the errors of the layers further in. */
  errorFormat?: 'json' | 'problem'
  /** Stands for something that must be loaded first. */
  deferred?: Deferred
  /** Stands for `stack`, where the condition holds. */
  when?: { condition: Pattern | ((req: RacklineRequest) => unknown); stack: Layer[] }
}

const known = new WeakMap<Layer, Traits>()

export function traitsOf(layer: Layer): Traits {
  return known.get(layer) ?? { label: layer.name || 'function' }
}

export function withTraits<L extends Layer>(layer: L, traits: Traits): L {
  known.set(layer, traits)
  return layer
}

/** Middleware that takes effect only by its place in an app. */
export function routedOnly(traits: Traits): Middleware {
  const refuse = (): never => {
    const advice = 'Pass it to use() or to a route; to run it only sometimes, wrap it in when().'
    throw codedError(
      'RACKLINE_BUILTIN_CALLED',
      `${traits.label} can't be called as a function. ${advice}`,
    )
  }
  return withTraits(refuse, { ...traits, role: 'middleware' })
}

/** Middleware that never looks at the reply, and so costs no promise and no copy of it. */
export function beforeOnly(label: string, before: Before): Middleware {
  const middleware: Middleware = (req, next) => andThen(before(req), (reply) => reply || next())
  return withTraits(middleware, { label, role: 'middleware', before })
}
