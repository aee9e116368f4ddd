// Turns what the builder recorded into the plain description that Rust compiles (crates/server/src/app/spec.rs).

import type { NativeLayer } from '#native'
import type { JsLayer } from '../bridge/crossing.ts'
import { codedError } from '../errors.ts'
import { encodeOptions } from '../options.ts'
import type { Pattern } from '../types.ts'
import type { App } from './app.ts'
import { type Layer, traitsOf } from './layer.ts'
import type { Item, Scope, Written } from './scope.ts'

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
  return typeof pattern === 'string' ? prefix.replace(/\/\*?$/, '') + pattern : `${prefix} ${String(pattern)}`.trim()
}

/** Numbers everything in written order, with each scope's `run` at its end. */
export class Description {
  readonly json: string
  readonly builtins: NativeLayer[] = []
  /** By id. */
  readonly layers: (JsLayer | undefined)[] = [undefined]
  readonly scopes = new Set<Written>()
  readonly #open = new Set<App>()

  constructor(app: App) {
    this.json = encodeOptions(this.#app(app, ''))
  }

  get #lastId(): number {
    return this.layers.length - 1
  }

  #id(layer?: JsLayer): number {
    return this.layers.push(layer) - 1
  }

  #app(app: App, prefix: string): object {
    if (this.#open.has(app)) {
      throw codedError(
        'RACKLINE_CONFLICT',
        `an app is mounted inside itself at ${prefix || '/'}. Mount another one there.`,
      )
    }
    this.#open.add(app)
    const scope = this.#scope(app, prefix)
    this.#open.delete(app)
    return { caseSensitive: app.caseSensitive, scope }
  }

  #scope({ written }: Scope, prefix: string): object {
    this.scopes.add(written)
    const items = written.items.map((item) => this.#item(item, prefix))
    if (written.run === undefined) return { items }
    const { target, options } = written.run
    const id = this.#id()
    const described =
      typeof target === 'function' ? { handler: this.#layer(target, 'handler') } : { app: this.#app(target, prefix) }
    return { items, run: { ...options, id, last: this.#lastId, target: described } }
  }

  #item(item: Item, prefix: string): object {
    const id = this.#id()
    let kind: object
    if (item.kind === 'use') {
      kind = { use: this.#entries(item.layer) }
    } else if (item.kind === 'location') {
      kind = {
        location: {
          filters: encodeOptions(item.filters),
          scope: this.#scope(item.scope, joined(prefix, item.pattern)),
        },
      }
    } else {
      const middleware = item.stack.slice(0, -1).flatMap((layer) => this.#entries(layer))
      kind = {
        route: { method: item.method, stack: [...middleware, { layer: this.#layer(item.stack.at(-1)!, 'handler') }] },
      }
    }
    return {
      id,
      last: this.#lastId,
      label: labelOf(item, prefix),
      pattern: item.kind === 'use' ? '/' : item.pattern,
      kind,
    }
  }

  #entries(layer: Layer): object[] {
    const { when, label } = traitsOf(layer)
    if (when === undefined) return [{ layer: this.#layer(layer, 'middleware') }]
    const stack = (): object[] => when.stack.flatMap((inner) => this.#entries(inner))
    if (typeof when.condition !== 'function') return [{ when: { pattern: when.condition, stack: stack() } }]
    const condition = { kind: 'condition' as const, run: when.condition, last: 0 }
    const entries = [{ layer: { id: this.#id(condition), label } }, ...stack()]
    condition.last = this.#lastId
    return entries
  }

  #layer(layer: Layer, kind: 'handler' | 'middleware'): object {
    const { builtin, hook, label } = traitsOf(layer)
    if (builtin)
      return { id: this.#id(hook && { kind: 'hook', run: hook }), label, builtin: this.builtins.push(builtin) - 1 }
    return { id: this.#id({ kind, run: layer } as JsLayer), label }
  }
}
