// Shows a request to tracing agents in the one way that they all know: as the `request` event of an
// `http.Server`.

import { EventEmitter } from 'node:events'
import type { IncomingMessage, Server, ServerResponse } from 'node:http'

import { CLIENT_LEFT, Field } from '../bridge/generated.ts'
import { native } from '../bridge/native.ts'
import { messageOf, report } from '../errors.ts'
import { memoized } from '../memoized.ts'
import { isReportable } from '../message/failure.ts'
import { endpointsOf } from '../request/endpoints.ts'
import type { Trace } from '../request/exchange.ts'
import type { Call } from '../request/request.ts'
import { reasonPhrase } from '../status.ts'
import { activeSpans, agentsHttp, lendSentryHeader, requestStart } from './agents.ts'

/** Tracing must never cost a request. */
function safely(action: () => void): void {
  try {
    action()
  } catch (error) {
    report('a tracing agent failed', error)
  }
}

/**
 * Call it inside the agents' `emit`, whose async context the request then keeps. With
 * `defersErrors`, a throw is recorded only once the request has ended badly, since middleware may
 * yet make a 4xx of it.
 */
function begin({ exchange, head }: Call, defersErrors: boolean, end: Trace['end']): void {
  const spans = activeSpans()
  let [named, latest]: [string?, unknown?] = []
  let deferred: unknown[] | undefined = defersErrors ? [] : undefined
  const record = (error: unknown): void =>
    safely(() =>
      exchange.runInScope(() => spans.forEach((span) => span.recordError(error, messageOf(error)))),
    )
  exchange.captureScope()
  exchange.trace = {
    end(status, isComplete) {
      if (status >= 500 || !isComplete) deferred?.forEach(record)
      deferred = undefined
      end(status, isComplete)
    },
    setRoute(route) {
      if (route === undefined || route === named) return
      named = route
      safely(() => spans.forEach((span) => span.setRoute(head.field(Field.method), route)))
    },
    fail(error) {
      if (error === latest || !isReportable(error, exchange.aborted)) return
      latest = error
      if (deferred) deferred.push(error)
      else record(error)
    },
  }
  exchange.trace.setRoute(head.route)
}

function emit(
  server: Server,
  request: IncomingMessage,
  response: ServerResponse,
  inside: () => void,
): void {
  requestStart.publish({ request, response, socket: request.socket, server })
  const takeBack = lendSentryHeader(request.headers)
  const first = (): void => (takeBack?.(), inside())
  server.prependOnceListener('request', first)
  try {
    server.emit('request', request, response)
  } finally {
    server.off('request', first)
  }
}

/** Emits a request of `createServer` on that server. Its span ends with the response. */
export function traceOnServer(
  call: Call,
  server: Server,
  request: IncomingMessage,
  response: ServerResponse,
): void {
  let [sent, own] = [CLIENT_LEFT, response.statusCode]
  call.exchange.track(native.track(call.id))
  // A response that was never begun still says 200. The agents' listeners, which come between these
  // two, see the truth.
  response.once('close', () => {
    own = response.statusCode
    if (call.exchange.aborted && !response.headersSent) response.statusCode = sent
  })
  emit(server, request, response, () => {
    response.once('close', () => (response.statusCode = own))
    safely(() => begin(call, false, (status) => (sent = status)))
  })
}

const standInServer = memoized(() => new (agentsHttp().Server)())

/**
 * Calls `run` inside the span of a request that has no node:http objects. The span ends with the
 * reply's last byte.
 */
export function traceOnStandIn(call: Call, run: () => void): void {
  const { exchange, head } = call
  const { IncomingMessage, ServerResponse } = agentsHttp()
  const socket = Object.assign(new EventEmitter(), endpointsOf(head), { server: standInServer() })
  const request = Object.assign(new IncomingMessage(socket as never), {
    method: head.field(Field.method),
    url: head.field(Field.url),
    httpVersion: head.field(Field.version),
    headers: { ...head.headers },
  })
  const response = new ServerResponse(request)
  function end(status: number, isComplete: boolean): void {
    Object.assign(response, { statusCode: status, statusMessage: reasonPhrase(status) })
    safely(() =>
      exchange.runInScope(() => (isComplete && response.emit('finish'), response.emit('close'))),
    )
  }
  exchange.track(native.track(call.id))
  let hasRun = false
  function inside(): void {
    hasRun = true
    safely(() => begin(call, true, end))
    run()
  }
  safely(() => emit(standInServer(), request, response, inside))
  if (!hasRun) inside()
}
