// The builder: records what is written, in order, and refuses what can't be meant.

import { isRegExp } from '../realms.ts'
import { isThenable } from '../awaitable.ts'
import { codedError, ignore, show } from '../errors.ts'
import { check, checkOptions, checkPattern, either, is, isObject } from '../options.ts'
import { checkRouteOptions, type RouteOptions, type Valid } from '../schema/route-options.ts'
import { isSchema, type Schema } from '../schema/standard.ts'
import { validator } from '../schema/validate.ts'
import type { Handler, Middleware, Pattern } from '../types.ts'
import type { App } from './app.ts'
import { asHandler, asMiddleware } from './as-layer.ts'
import type { Filters, SendfileOption } from './generated.ts'
import { beforeOnly, type Layer } from './layer.ts'
import type { ParamsOf } from './params.ts'
import { orderMounts } from './url-map.ts'
import { websocketHandler, type WebSocketOptions } from './websocket.ts'

export interface RunOptions {
  /** In place of the mount's own. If the path starts with it, `pathInfo` is the rest. */
  scriptName?: string
  /**
   * Whether a reply's `X-Sendfile` header gives it a file as its body, and where that may lie. With
   * no `root`, in a subfolder of the working directory.
   * @default true, but false for `fromFetch`
   */
  sendfile?: SendfileOption
}

export type Item =
  | { kind: 'use'; layer: Layer }
  /** The method of a WebSocket route is `WS`. */
  | {
      kind: 'route'
      method: string | undefined
      pattern: Pattern
      stack: Layer[]
      options: RouteOptions | undefined
    }
  | { kind: 'location'; pattern: Pattern; filters: Filters; scope: Scope<unknown> }

export interface Written {
  items: Item[]
  run?: { target: Layer | App; options: RunOptions }
  /** How many open servers this is part of. */
  servers: number
}

type Stack<P, V = unknown> = [...middleware: Middleware<P>[], handler: Handler<P, V>]
type Maybe = Schema | undefined

/**
 * @internal Rises with every change to any app, which tells a compiled one that it may be stale.
 */
export let revision = 0

/**
 * An app, or a location in one. `Outer` is the params of the locations around it. Each call returns
 * the scope.
 */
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
    for (const layer of middleware)
      this.#edit().items.push({ kind: 'use', layer: asMiddleware('use()', layer) })
    return this
  }

  #route(method: string | undefined, pattern: Pattern, given: unknown[]): this {
    const call = `${method?.toLowerCase() ?? 'all'}(${show(pattern)})`
    checkPattern(`${call}: the pattern`, pattern)
    const hasOptions =
      given.length > 1 && isObject(given[0]) && !(given[0] instanceof Scope) && !isSchema(given[0])
    const options = hasOptions ? (given.shift() as RouteOptions) : undefined
    if (options) checkRouteOptions(call, options)
    const stack = given.slice(0, -1).map((layer) => asMiddleware(call, layer))
    const validate = options && validator(options)
    if (validate) stack.push(beforeOnly('validation', validate))
    stack.push(asHandler(call, given.at(-1)))
    this.#edit().items.push({ kind: 'route', method, pattern, stack, options })
    return this
  }

  /**
   * A route for GET and HEAD. The whole remaining path must match. Like every route, it may have
   * schemas.
   * @example app.get('/pets', { query: z.object({ limit: z.number() }) }, (req) => json(list(req.valid.query.limit)))
   */
  get<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this
  get<const P extends Pattern, A extends Maybe, Q extends Maybe, B extends Maybe>(
    pattern: P,
    options: RouteOptions<A, Q, B>,
    ...stack: Stack<ParamsOf<P, Outer>, Valid<A, Q, B>>
  ): this
  get(pattern: Pattern, ...stack: unknown[]): this {
    return this.#route('GET', pattern, stack)
  }

  /** A route for POST. */
  post<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this
  post<const P extends Pattern, A extends Maybe, Q extends Maybe, B extends Maybe>(
    pattern: P,
    options: RouteOptions<A, Q, B>,
    ...stack: Stack<ParamsOf<P, Outer>, Valid<A, Q, B>>
  ): this
  post(pattern: Pattern, ...stack: unknown[]): this {
    return this.#route('POST', pattern, stack)
  }

  /** A route for PUT. */
  put<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this
  put<const P extends Pattern, A extends Maybe, Q extends Maybe, B extends Maybe>(
    pattern: P,
    options: RouteOptions<A, Q, B>,
    ...stack: Stack<ParamsOf<P, Outer>, Valid<A, Q, B>>
  ): this
  put(pattern: Pattern, ...stack: unknown[]): this {
    return this.#route('PUT', pattern, stack)
  }

  /** A route for PATCH. */
  patch<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this
  patch<const P extends Pattern, A extends Maybe, Q extends Maybe, B extends Maybe>(
    pattern: P,
    options: RouteOptions<A, Q, B>,
    ...stack: Stack<ParamsOf<P, Outer>, Valid<A, Q, B>>
  ): this
  patch(pattern: Pattern, ...stack: unknown[]): this {
    return this.#route('PATCH', pattern, stack)
  }

  /** A route for DELETE. */
  delete<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this
  delete<const P extends Pattern, A extends Maybe, Q extends Maybe, B extends Maybe>(
    pattern: P,
    options: RouteOptions<A, Q, B>,
    ...stack: Stack<ParamsOf<P, Outer>, Valid<A, Q, B>>
  ): this
  delete(pattern: Pattern, ...stack: unknown[]): this {
    return this.#route('DELETE', pattern, stack)
  }

  /** A route for OPTIONS, in place of the 204 that lists the path's methods. */
  options<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this
  options<const P extends Pattern, A extends Maybe, Q extends Maybe, B extends Maybe>(
    pattern: P,
    options: RouteOptions<A, Q, B>,
    ...stack: Stack<ParamsOf<P, Outer>, Valid<A, Q, B>>
  ): this
  options(pattern: Pattern, ...stack: unknown[]): this {
    return this.#route('OPTIONS', pattern, stack)
  }

  /** A route for HEAD. Write it above the path's `get`. */
  head<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this
  head<const P extends Pattern, A extends Maybe, Q extends Maybe, B extends Maybe>(
    pattern: P,
    options: RouteOptions<A, Q, B>,
    ...stack: Stack<ParamsOf<P, Outer>, Valid<A, Q, B>>
  ): this
  head(pattern: Pattern, ...stack: unknown[]): this {
    return this.#route('HEAD', pattern, stack)
  }

  /** A route for every method. */
  all<const P extends Pattern>(pattern: P, ...stack: Stack<ParamsOf<P, Outer>>): this
  all<const P extends Pattern, A extends Maybe, Q extends Maybe, B extends Maybe>(
    pattern: P,
    options: RouteOptions<A, Q, B>,
    ...stack: Stack<ParamsOf<P, Outer>, Valid<A, Q, B>>
  ): this
  all(pattern: Pattern, ...stack: unknown[]): this {
    return this.#route(undefined, pattern, stack)
  }

  /**
   * A route for WebSocket handshakes. Other requests for its path go on to later routes, or get
   * 426.
   * @example app.ws('/echo', { message: (socket, data) => socket.send(data) })
   */
  ws<const P extends Pattern>(
    pattern: P,
    ...stack: [
      ...middleware: Middleware<ParamsOf<P, Outer>>[],
      options: WebSocketOptions<ParamsOf<P, Outer>>,
    ]
  ): this {
    const call = `ws(${show(pattern)})`
    const middleware = stack.slice(0, -1).map((layer) => asMiddleware(call, layer))
    return this.#route('WS', pattern, [
      ...middleware,
      websocketHandler(call, stack.at(-1) as WebSocketOptions),
    ])
  }

  /**
   * A nested scope for the requests under a prefix, or that pass filters. Its middleware also
   * guards whatever answers those requests further down, in any letter case.
   * @example app.location({ path: '/admin', methods: ['POST'] }, (admin) => admin.use(auth))
   */
  location<const P extends Pattern = '/'>(
    where: P | (Filters & { path?: P }),
    build: (scope: Scope<ParamsOf<P, Outer>>) => unknown,
  ): this {
    const { path = '/', ...filters } =
      isObject(where) && !isRegExp(where) ? where : { path: where ?? null }
    checkPattern('location: the path', path)
    check(`location(${show(path)}): the second argument`, build, is.function)
    const scope = new Scope<ParamsOf<P, Outer>>()
    this.#edit().items.push({
      kind: 'location',
      pattern: path as Pattern,
      filters,
      scope: scope as Scope<unknown>,
    })
    const result = build(scope)
    if (isThenable(result)) {
      result.then(undefined, ignore)
      const advice =
        'What it adds after an await, such as a guard, would come too late. Await outside of it.'
      throw codedError(
        'RACKLINE_BAD_LAYER',
        `the function of location(${show(path)}) is async. ${advice}`,
      )
    }
    return this
  }

  /** The scope's last resort, wherever it is written: a handler, or another app. */
  run(app: Handler<ParamsOf<string, Outer>> | App, options: RunOptions = {}): this {
    return this.#run('run()', app as Handler<unknown> | App, options)
  }

  #run(call: string, app: Handler<unknown> | App, options: RunOptions = {}): this {
    checkOptions('run', options, { scriptName: is.string, sendfile: SENDFILE })
    checkSendfile('run', options.sendfile)
    if (this.written.run) {
      throw codedError(
        'RACKLINE_CONFLICT',
        'a scope has two calls of run(). Keep one, or mount() each under a path.',
      )
    }
    this.#edit().run = { target: app instanceof Scope ? app : asHandler(call, app), options }
    return this
  }

  /** A location with only a `run`. */
  mount<const P extends Pattern>(
    prefix: P | (Filters & { path?: P }),
    app: Handler<ParamsOf<P, Outer>> | App,
    options?: RunOptions,
  ): this {
    return this.location(prefix, (scope) =>
      scope.#run(`mount(${show(prefix)})`, app as Handler<unknown> | App, options),
    )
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
