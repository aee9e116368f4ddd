// The builder: records what is written, in order, and refuses what can't be meant.

import { isRegExp } from '../realms.ts'
import { isThenable } from '../awaitable.ts'
import { codedError, ignore, show } from '../errors.ts'
import { check, checkOptions, checkPattern, either, is, isObject } from '../options.ts'
import type { Handler, Middleware, Pattern } from '../types.ts'
import type { App } from './app.ts'
import type { Filters, SendfileOption } from './generated.ts'
import { type Layer, traitsOf } from './layer.ts'
import type { ParamsOf } from './params.ts'
import { orderMounts } from './url-map.ts'

export interface RunOptions {
  /** In place of the mount's own. If the path starts with it, `pathInfo` is the rest. */
  scriptName?: string
  /**
   * Whether a reply's `X-Sendfile` header gives it a file as its body, and where that may lie. With no `root`, in a
   * subfolder of the working directory.
   * @default true, but false for `fromFetch`
   */
  sendfile?: SendfileOption
}

export type Item =
  | { kind: 'use'; layer: Layer }
  | { kind: 'route'; method: string | undefined; pattern: Pattern; stack: Layer[] }
  | { kind: 'location'; pattern: Pattern; filters: Filters; scope: Scope<unknown> }

export interface Written {
  items: Item[]
  run?: { target: Layer | App; options: RunOptions }
  /** How many open servers this is part of. */
  servers: number
}

type Stack<P> = [...middleware: Middleware<P>[], handler: Handler<P>]

/** @internal Rises with every change to any app, which tells a compiled one that it may be stale. */
export let revision = 0

/** An app, or a location in one. `Outer` is the params of the locations around it. Each call returns the scope. */
export class Scope<Outer = unknown> {
  /** @internal */
  readonly written: Written = { items: [] as Item[], servers: 0 }

  #edit(): Written {
    if (this.written.servers > 0) {
      throw codedError(
        'RACKLINE_APP_LISTENING',
        'a change to an app that is listening would have no effect. Make it before listen().',
      )
    }
    revision++
    return this.written
  }

  /** Wraps what is written after it, and the scope's `run`. */
  use(...middleware: Middleware<ParamsOf<string, Outer>>[]): this {
    for (const layer of middleware) this.#edit().items.push({ kind: 'use', layer: asMiddleware('use()', layer) })
    return this
  }

  #route(method: string | undefined, pattern: Pattern, layers: Layer[]): this {
    const call = `${method?.toLowerCase() ?? 'all'}(${show(pattern)})`
    checkPattern(`${call}: the pattern`, pattern)
    const stack = [...layers.slice(0, -1).map((layer) => asMiddleware(call, layer)), asHandler(call, layers.at(-1))]
    this.#edit().items.push({ kind: 'route', method, pattern, stack })
    return this
  }

  /** A route for GET and HEAD. The whole remaining path must match. */
  get<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this {
    return this.#route('GET', pattern, stack)
  }

  /** A route for POST. */
  post<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this {
    return this.#route('POST', pattern, stack)
  }

  /** A route for PUT. */
  put<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this {
    return this.#route('PUT', pattern, stack)
  }

  /** A route for PATCH. */
  patch<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this {
    return this.#route('PATCH', pattern, stack)
  }

  /** A route for DELETE. */
  delete<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this {
    return this.#route('DELETE', pattern, stack)
  }

  /** A route for OPTIONS, in place of the 204 that lists the path's methods. */
  options<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this {
    return this.#route('OPTIONS', pattern, stack)
  }

  /** A route for HEAD. Write it above the path's `get`. */
  head<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this {
    return this.#route('HEAD', pattern, stack)
  }

  /** A route for every method. */
  all<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this {
    return this.#route(undefined, pattern, stack)
  }

  /**
   * A nested scope for the requests under a prefix, or that pass filters. Its middleware also guards whatever answers
   * those requests further down, in any letter case.
   * @example app.location({ path: '/admin', methods: ['POST'] }, (admin) => admin.use(auth))
   */
  location<const P extends Pattern = '/'>(
    where: P | (Filters & { path?: P }),
    build: (scope: Scope<ParamsOf<P, Outer>>) => unknown,
  ): this {
    const { path = '/', ...filters } = isObject(where) && !isRegExp(where) ? where : { path: where ?? null }
    checkPattern('location: the path', path)
    check(`location(${show(path)}): the second argument`, build, is.function)
    const scope = new Scope<ParamsOf<P, Outer>>()
    this.#edit().items.push({ kind: 'location', pattern: path as Pattern, filters, scope: scope as Scope<unknown> })
    const result = build(scope)
    if (isThenable(result)) {
      result.then(undefined, ignore)
      const advice = 'What it adds after an await, such as a guard, would come too late. Await outside of it.'
      throw codedError('RACKLINE_BAD_LAYER', `the function of location(${show(path)}) is async. ${advice}`)
    }
    return this
  }

  /** The scope's last resort, wherever it is written: a handler, or another app. */
  run(app: Handler<ParamsOf<string, Outer>> | App, options: RunOptions = {}): this {
    checkOptions('run', options, { scriptName: is.string, sendfile: SENDFILE })
    checkSendfile('run', options.sendfile)
    if (this.written.run) {
      throw codedError('RACKLINE_CONFLICT', 'a scope has two calls of run(). Keep one, or mount() each under a path.')
    }
    this.#edit().run = { target: app instanceof Scope ? app : asHandler('run()', app), options }
    return this
  }

  /** A location with only a `run`. */
  mount<const P extends Pattern>(
    prefix: P | (Filters & { path?: P }),
    app: Handler<ParamsOf<P, Outer>> | App,
    options?: RunOptions,
  ): this {
    return this.location(prefix, (scope) => scope.run(app as Handler<unknown> | App, options))
  }

  /**
   * Mounts in Rack's URLMap order: entries with a host first, then the longest prefix.
   * @example app.map({ '/': site, '/api': api, 'http://docs.example.com/': docs })
   */
  map(mounts: Record<string, Handler | App>): this {
    check('map: the argument', mounts, is.object)
    for (const [where, app] of orderMounts(mounts)) this.mount(where, app as Handler<unknown> | App)
    return this
  }
}

const SENDFILE = either(is.boolean, is.object)

/** @internal */
export function checkSendfile(owner: string, sendfile: SendfileOption | undefined): void {
  if (sendfile !== undefined) check(`${owner}: "sendfile"`, sendfile, SENDFILE)
  if (!isObject(sendfile)) return
  checkOptions(`${owner}: sendfile`, sendfile, { root: is.string })
  check(`${owner}: "sendfile.root"`, sendfile.root, is.string)
}

/** @internal */
export function asMiddleware(call: string, value: unknown): Layer {
  let advice: string
  if (value instanceof Scope) advice = 'To nest an app, use mount() or run().'
  else if (typeof value === 'string') advice = 'To limit middleware to a path, use location() or when().'
  else if (typeof value !== 'function')
    advice = 'Give it a function; wrap an app of another framework in fromNode() or fromFetch().'
  else if (value.length > 2)
    advice = 'Its (req, res, next) are those of Express: put it in an Express app, and mount that with fromNode().'
  else return value as Layer
  throw codedError(
    'RACKLINE_BAD_LAYER',
    `${call} can't take ${value instanceof Scope ? 'an app' : show(value)}. ${advice}`,
  )
}

/** @internal */
export function asHandler(call: string, value: unknown): Layer {
  const layer = asMiddleware(call, value)
  const { role, label } = traitsOf(layer)
  if (role !== 'middleware') return layer
  const advice = `Put a handler after it, or write location('/path', (scope) => scope.use(${label})).`
  throw codedError('RACKLINE_BAD_LAYER', `${call} needs a handler, and ${label} is middleware. ${advice}`)
}
