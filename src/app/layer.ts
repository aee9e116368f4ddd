// What the builder knows of a middleware or handler beyond its being a function.

import type { NativeLayer } from '#native'
import type { Hook } from '../bridge/crossing.ts'
import { isInRequest } from '../bridge/events.ts'
import { native } from '../bridge/native.ts'
import { codedError, warnOnce } from '../errors.ts'
import { RequestView } from '../message/request.ts'
import { encodeOptions } from '../options.ts'
import type { Handler, Middleware, Pattern, RacklineRequest } from '../types.ts'
import type { App } from './app.ts'

/** Any handler or middleware, whatever its params. */
export type Layer = (req: never, next: never) => unknown

export interface Deferred {
  loaded(): Layer | App | undefined
  /** What is loaded, as a function. */
  handler(): Layer
  load(): Promise<void>
}

export interface Traits {
  /** How messages and `rackline routes` name it. */
  label: string
  /** What it must be used as; where this is left out, it may be either. */
  role?: 'middleware'
  /** Runs in its place, in Rust. */
  builtin?: NativeLayer
  /** What `builtin` asks, for its options that are functions. */
  hook?: Hook
  /** It keeps state that each worker would have by itself. */
  isUnshared?: boolean
  /** For a handler: it hides an app that has a built-in guard. */
  isGuarded?: boolean
  /** For a handler: its default, where the mount has no say. */
  sendfile?: boolean
  /** Its options have a template. */
  hasTemplate?: boolean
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

/** Middleware that only the walk can run. */
export function walked(traits: Traits): Middleware {
  const refuse = (): never => {
    const advice = 'Pass it to use() or to a route; to run it only sometimes, wrap it in when().'
    throw codedError('RACKLINE_BUILTIN_CALLED', `${traits.label} can't be called as a function. ${advice}`)
  }
  return withTraits(refuse, { ...traits, role: 'middleware' })
}

/** A template that is compiled during a request may hold a client's text, which could name the client's credentials. */
function compileLayer(name: string, json: string, isUntrusted: boolean): NativeLayer {
  if (isUntrusted) {
    warnOnce(
      'RACKLINE_DYNAMIC_TEMPLATE',
      `${name}() compiled a template during a request, so text from the request may be read as {names}. Such a template ` +
        "can't read Cookie or Authorization. To redirect to a computed URL, return redirectTo(url); otherwise make the " +
        'template once, at set-up.',
    )
  }
  return new native.NativeLayer(name, json, isUntrusted)
}

/** Middleware that runs in Rust, where its options are checked. */
export function builtin(name: string, options: unknown, hook?: Hook, traits: Partial<Traits> = {}): Middleware {
  const layer = compileLayer(name, encodeOptions(options), traits.hasTemplate === true && isInRequest())
  return walked({ label: `${name}()`, builtin: layer, hook, ...traits })
}

/** A handler that runs in Rust. JS code may also call it. */
export function builtinHandler(name: string, options: unknown, { hasTemplate = false } = {}): Handler<unknown> {
  const [json, madeAt] = [encodeOptions(options), native.freshId()]
  let isUntrusted = hasTemplate && isInRequest()
  let layer = compileLayer(name, json, isUntrusted)
  const run: Handler = (req) => {
    const visit = RequestView.visit(req)
    // After an await nothing says that a request is running, but an app's set-up comes before its first request.
    if (hasTemplate && !isUntrusted && madeAt > visit.servingSince)
      layer = compileLayer(name, json, (isUntrusted = true))
    return visit.delegate(RequestView.offset(req), layer)
  }
  return withTraits(run as Handler<unknown>, { label: `${name}()`, builtin: layer })
}
