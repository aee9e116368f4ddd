// Turns what the builder recorded into the plain description that Rust compiles.

import type { NativeLayer } from '../../native/binding.cjs'
import type { JsLayer } from '../dispatch/program.ts'
import { codedError } from '../errors.ts'
import { asPort, encodeOptions } from '../options.ts'
import type { Pattern } from '../types.ts'
import type { App } from './app.ts'
import type { AppSpec, EntrySpec, ItemSpec, KindSpec, LayerSpec, ScopeSpec } from './generated.ts'
import { type Deferred, type Layer, traitsOf } from './layer.ts'
import type { Item, RunOptions, Scope, Written } from './scope.ts'

/**
 * Among the layers that Rust is given, this one stands for any JS function, and the built-in ones
 * follow it.
 */
const JS_LAYER = 0

/** How messages name an item that stands under `prefix`. */
export function labelOf(item: Item, prefix = ''): string {
  if (item.kind === 'use') return `use(${traitsOf(item.layer).label})${prefix && ` in ${prefix}`}`
  const path = joined(prefix, item.pattern)
  if (item.kind === 'route') return `${item.method ?? 'ALL'} ${path}`
  const { items, run } = item.scope.written
  const filters = Object.entries(item.filters).map(([name, values]) => ` ${name}=${String(values)}`)
  return `${run && items.length === 0 ? 'mount' : 'location'} ${path}${filters.join('')}`
}

function joined(prefix: string, pattern: Pattern): string {
  return typeof pattern === 'string'
    ? prefix.replace(/\/\*?$/, '') + pattern
    : `${prefix} ${String(pattern)}`.trim()
}

/** What `req.route` is for a pattern under `prefix`. */
export function routeOf(prefix: string, pattern: Pattern = '/'): string {
  return pattern === '/' ? prefix || '/' : joined(prefix, pattern)
}

/** The handler of the requests that no route or mount takes. */
export interface Otherwise {
  handler: Layer
  takesMalformed: boolean
}

/** An app from a file is mounted like any other. */
export function runTarget({ target }: NonNullable<Written['run']>): Layer | App {
  const loaded = typeof target === 'function' ? traitsOf(target).deferred?.loaded() : undefined
  return typeof loaded === 'object' ? loaded : target
}

/** Numbers everything in written order, with each scope's `run` at its end. */
export class Description {
  readonly json: string
  readonly builtins: NativeLayer[] = []
  /** By id. */
  readonly layers: (JsLayer | undefined)[] = [undefined]
  readonly apps = new Set<App>()
  readonly scopes = new Set<Written>()
  readonly unshared = new Set<string>()
  readonly unloaded: Deferred[] = []
  keepsWire = false
  /** The option of the innermost `run` that has it. */
  #sendfile: RunOptions['sendfile']
  /** How many functions of `when` are around the layer at hand. */
  #conditions = 0
  readonly #open = new Set<App>()

  constructor(app: App, otherwise?: Otherwise) {
    const spec = this.#app(app, '')
    spec.otherwise = otherwise && {
      ...otherwise,
      handler: this.#layer(otherwise.handler, 'handler'),
    }
    this.json = encodeOptions(spec)
  }

  get #lastId(): number {
    return this.layers.length - 1
  }

  #id(layer?: JsLayer): number {
    return this.layers.push(layer) - 1
  }

  #app(app: App, prefix: string): AppSpec {
    if (this.#open.has(app)) {
      throw codedError(
        'RACKLINE_CONFLICT',
        `an app is mounted inside itself at ${prefix || '/'}. Mount another one there.`,
      )
    }
    this.#open.add(app)
    this.apps.add(app)
    const scope = this.#scope(app, prefix)
    this.#open.delete(app)
    return { caseSensitive: app.caseSensitive, scope }
  }

  #scope({ written }: Scope, prefix: string): ScopeSpec {
    this.scopes.add(written)
    const items = written.items.map((item) => this.#item(item, prefix))
    if (written.run === undefined) return { items }
    const { options } = written.run
    const target = runTarget(written.run)
    const id = this.#id()
    const outer = this.#sendfile
    this.#sendfile = options.sendfile ?? outer
    const described =
      typeof target === 'function'
        ? { handler: { ...this.#layer(target, 'handler'), route: routeOf(prefix) } }
        : { app: this.#app(target, prefix) }
    this.#sendfile = outer
    return {
      items,
      run: { scriptName: options.scriptName, id, last: this.#lastId, target: described },
    }
  }

  #item(item: Item, prefix: string): ItemSpec {
    const id = this.#id()
    let kind: KindSpec
    if (item.kind === 'use') {
      kind = { use: this.#entries(item.layer) }
    } else if (item.kind === 'location') {
      const { ports } = item.filters
      kind = {
        location: {
          filters: encodeOptions({
            ...item.filters,
            ports: Array.isArray(ports) ? ports.map(asPort) : ports,
          }),
          scope: this.#scope(item.scope, routeOf(prefix, item.pattern)),
        },
      }
    } else {
      const middleware = item.stack.slice(0, -1).flatMap((layer) => this.#entries(layer))
      const layer = {
        ...this.#layer(item.stack.at(-1)!, 'handler'),
        route: routeOf(prefix, item.pattern),
      }
      const stack = [...middleware, { layer }]
      kind = item.method === 'WS' ? { webSocket: stack } : { route: { method: item.method, stack } }
    }
    return {
      id,
      last: this.#lastId,
      label: labelOf(item, prefix),
      pattern: item.kind === 'use' ? '/' : item.pattern,
      kind,
    }
  }

  #entries(layer: Layer): EntrySpec[] {
    const { when, label } = traitsOf(layer)
    if (when === undefined) return [{ layer: this.#layer(layer, 'middleware') }]
    const stack = (): EntrySpec[] => when.stack.flatMap((inner) => this.#entries(inner))
    if (typeof when.condition !== 'function')
      return [{ when: { pattern: when.condition, stack: stack() } }]
    const condition = { kind: 'condition' as const, run: when.condition, last: 0 }
    this.#conditions++
    const entries = [{ layer: { id: this.#id(condition), label, layer: JS_LAYER } }, ...stack()]
    this.#conditions--
    condition.last = this.#lastId
    return entries
  }

  #layer(layer: Layer, kind: 'handler' | 'middleware'): LayerSpec {
    const { label, deferred, keepsWire = false } = traitsOf(layer)
    this.keepsWire ||= keepsWire
    const loaded = deferred?.loaded()
    if (deferred && !loaded) this.unloaded.push(deferred)
    const { builtin, hook, before, ...traits } = traitsOf(loaded ? deferred!.handler() : layer)
    if (traits.isUnshared) this.unshared.add(label)
    const sendfile = this.#sendfile ?? traits.sendfile
    const own = {
      kind,
      run: layer,
      hasSendfileOption: sendfile !== undefined,
      startsTrace: traits.startsTrace === true,
    } as JsLayer
    const id = this.#id(
      builtin
        ? hook && { kind: 'hook', run: hook }
        : before
          ? { kind: 'before', run: before }
          : own,
    )
    return {
      id,
      label,
      settings: sendfile === undefined ? undefined : { sendfile },
      isGuarded: traits.isGuarded,
      isConditional: this.#conditions > 0,
      layer: builtin ? this.builtins.push(builtin) : JS_LAYER,
    }
  }
}
