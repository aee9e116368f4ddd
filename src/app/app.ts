// An app: the outermost scope, which can be served.

import { native } from '../bridge/native.ts'
import { ignore } from '../errors.ts'
import { checkOptions, is } from '../options.ts'
import { isStore, type Store } from '../store/redis.ts'
import { Topics, type WebSocketData } from '../websocket/topics.ts'
import { compile, compileWith } from './compiled.ts'
import type { ListenOptions } from './generated.ts'
import { listen, type Server } from './listen.ts'
import { request } from './local-request.ts'
import type { OpenApiDocument, OpenApiInfo } from './openapi/types.ts'
import { Scope } from './scope.ts'

export interface AppOptions {
  /**
   * Whether routes and mounts heed letter case. A location's middleware never does.
   * @default true
   */
  caseSensitive?: boolean
  /** Carries what is published to the subscribers on every worker and machine. */
  pubsub?: Store
}

/** What `rackline()` makes. */
export class App extends Scope {
  /** @internal */
  readonly caseSensitive: boolean
  /** @internal */
  readonly topics: Topics
  /** @internal Those of each app that this one has been compiled into. */
  readonly servedTopics: Set<Topics> = new Set()

  constructor(options: AppOptions = {}) {
    super()
    checkOptions('rackline', options, { caseSensitive: is.boolean, pubsub: isStore })
    this.topics = Topics.of(options.pubsub)
    this.caseSensitive = options.caseSensitive ?? true
  }

  /**
   * Starts to serve, by default on `127.0.0.1:3000`. It rejects with the first mistake in the app's
   * set-up.
   */
  async listen(options: ListenOptions = {}): Promise<Server> {
    return (await listen(await compile(this), options)).server
  }

  /**
   * Sends a request through the whole app, with no socket. A bare path is on `http://localhost`.
   * @example const response = await app.request('/users/7')
   */
  async request(url: string | URL | Request, init?: RequestInit): Promise<Response> {
    return request(await compile(this), url, init)
  }

  /**
   * Sends a message to every WebSocket that has subscribed to the topic.
   * @example app.publish('lobby', 'Hello, all')
   */
  publish(topic: string, data: WebSocketData): void {
    for (const topics of this.servedTopics.size > 0 ? this.servedTopics : [this.topics])
      topics.publish(topic, data)
  }

  /**
   * An OpenAPI 3.1 document of all routes, with those of locations and mounted Rackline apps.
   * @example app.get('/openapi.json', () => json(app.openapi({ title: 'Pets', version: '1.0.0' })))
   */
  openapi(info: OpenApiInfo): OpenApiDocument {
    // For the app's set-up errors. Those of a mount that has yet to load come with `listen`.
    Promise.resolve(compileWith(this)).catch(ignore)
    return (require('./openapi/document.ts') as typeof import('./openapi/document.ts')).openapi(
      this,
      info,
    )
  }

  /** Has the logs open their files anew, after those were renamed. No line is lost or split. */
  reopenLogs(): void {
    native.reopenLogs()
  }
}

/**
 * A new app. A request is routed through it from top to bottom.
 * @example await rackline().get('/users/:id', (req) => json(req.params)).listen({ port: 3000 })
 */
export function rackline(options?: AppOptions): App {
  return new App(options)
}
