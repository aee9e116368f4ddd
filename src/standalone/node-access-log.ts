import { AsyncResource } from 'node:async_hooks'
import type { IncomingMessage, ServerResponse } from 'node:http'

import { native } from '../bridge/native.ts'
import { codedError } from '../errors.ts'
import { valueReader, whenAll } from '../log/hook.ts'
import { isLogger, lineWriter } from '../log/logger.ts'
import { mayHaveBody } from '../status.ts'
import { type AccessLogOptions, tokenNames } from '../middleware/access-log.ts'
import { checkOptions, encodeOptions, is } from '../options.ts'
import { Batch } from './batch.ts'
import { EntryFormat, type LogEntry } from './log-format.ts'

/** Connect-style middleware. */
export interface NodeAccessLog<R = IncomingMessage> {
  (req: R, res: ServerResponse, next?: () => void): void
  /** Writes the lines that are waiting, at once. */
  flush(): void
  /** Opens the file anew, after it was renamed. */
  reopen(): void
}

/** What Express and its middleware add. */
type Extended = IncomingMessage & {
  originalUrl?: string
  ip?: string
  id?: unknown
  baseUrl?: string
  route?: { path?: unknown }
  state?: LogEntry['state']
}

/**
 * Counts what is written from here on, which is after the compression of any middleware that comes
 * later.
 */
function countBytes(res: ServerResponse): () => number {
  let count = 0
  for (const name of ['write', 'end'] as const) {
    const original = res[name] as (...args: unknown[]) => never
    res[name] = function (this: ServerResponse, ...args: unknown[]): never {
      const [chunk, encoding] = args
      if (!this.writableEnded && (typeof chunk === 'string' || chunk instanceof Uint8Array)) {
        count += Buffer.byteLength(
          chunk,
          typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined,
        )
      }
      return original.apply(this, args)
    }
  }
  return () => count
}

/**
 * `accessLog` for Express, Connect and node:http. `$remote_addr` is Express's `req.ip` where there
 * is one, and `$env{name}` reads `req.state` or `res.locals`. It starts no thread: a file is
 * written in batches, by the event loop.
 * @example expressApp.use(nodeAccessLog({ format: 'combined' }))
 */
export function nodeAccessLog<R extends IncomingMessage = IncomingMessage>(
  options: AccessLogOptions<R> = {},
): NodeAccessLog<R> {
  const rules = {
    format: is.string,
    escape: is.string,
    skipPaths: is.list,
    tokens: is.object,
    path: is.string,
    logger: isLogger,
  }
  checkOptions('nodeAccessLog', options, rules)
  const { path, logger, tokens = {}, skipPaths } = options
  if (path !== undefined && logger !== undefined) {
    throw codedError(
      'RACKLINE_CONFLICT',
      'nodeAccessLog has both "path" and "logger". Keep one, or add a second log.',
    )
  }
  const format = new EntryFormat(
    options.format ?? 'common',
    options.escape,
    true,
    tokenNames('nodeAccessLog', tokens),
  )
  const named = (wanted: string): string[] =>
    format.variables.filter(([kind]) => kind === wanted).map(([, name]) => name)
  const [usedTokens, usedState, usedHeaders] = [
    named('Token'),
    named('State'),
    named('ResponseHeader'),
  ]
  const skipped = skipPaths && new native.NativePrefixes(encodeOptions(skipPaths))
  const write = logger && lineWriter('nodeAccessLog', logger)
  const batch = write ? undefined : new Batch(path)
  const read = valueReader()

  function log(req: Extended, res: ServerResponse & { locals?: LogEntry['state'] }): void {
    const started = performance.now()
    const sent = countBytes(res)
    const { socket, method, httpVersion, headers } = req
    // Read now: a socket forgets its addresses when it closes, and a router changes the URL.
    const [url, peerAddr, remoteAddr, port] = [
      req.originalUrl ?? req.url,
      socket.remoteAddress,
      req.ip,
      socket.localPort,
    ]
    const onClose = (): void => {
      const entry: LogEntry = {
        method,
        url,
        httpVersion,
        headers,
        peerAddr,
        port,
        remoteAddr: remoteAddr ?? peerAddr,
        protocol: 'encrypted' in socket ? 'https' : 'http',
        status: res.headersSent ? res.statusCode : 499,
        responseHeaders: usedHeaders.length > 0 ? res.getHeaders() : undefined,
        bodyBytes: method !== 'HEAD' && mayHaveBody(res.statusCode) ? sent() : 0,
        route: req.route && `${req.baseUrl ?? ''}${String(req.route.path)}`,
        requestBytes: Number(headers['content-length'] ?? 0),
        requestId:
          typeof req.id === 'string' ? req.id : (headers['x-request-id'] as string | undefined),
        durationMs: performance.now() - started,
      }
      const values = [
        ...usedTokens.map((name) => read(name, () => tokens[name]!(req as R))),
        ...usedState.map((name) => read(name, () => req.state?.[name] ?? res.locals?.[name])),
      ]
      void whenAll(values, (texts) => {
        entry.tokens = Object.fromEntries(usedTokens.map((name) => [name, texts.shift()]))
        entry.state = Object.fromEntries(usedState.map((name) => [name, texts.shift()]))
        if (write) void write('info', format.format(entry))
        else batch!.add(format.format(entry))
      })
    }
    // node:http emits this in the context of the connection, which its requests share.
    res.once('close', write || usedTokens.length > 0 ? AsyncResource.bind(onClose) : onClose)
  }

  const middleware = (req: R, res: ServerResponse, next?: () => void): void => {
    if (!skipped?.has(req.url ?? '')) log(req, res)
    next?.()
  }
  return Object.assign(middleware, { flush: () => batch?.flush(), reopen: () => batch?.reopen() })
}
