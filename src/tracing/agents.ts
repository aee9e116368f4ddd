// Finds tracing agents, none of which is a dependency, and the span that each has made for the
// current request.

import { channel } from 'node:diagnostics_channel'
import { EventEmitter } from 'node:events'
import type { IncomingHttpHeaders, Server } from 'node:http'

/**
 * Sentry subscribes to this, and then wraps `emit` on the message's server. Other agents wrap it on
 * the class.
 */
export const requestStart: ReturnType<typeof channel> = channel('http.server.request.start')

const OPEN_TELEMETRY = Symbol.for('opentelemetry.js.api.1')
const RPC_METADATA = Symbol.for('OpenTelemetry SDK Context Key RPC_METADATA')
const STATUS_ERROR = 2

interface OpenTelemetrySpan {
  isRecording(): boolean
  recordException(error: unknown): void
  setStatus(status: { code: number; message: string }): void
}

interface SentryScope {
  refs?: { span?: WeakRef<SentrySpan> }
  captureException(error: unknown, hint: object): void
}

interface SentrySpan {
  updateName(name: string): void
  setAttributes(attributes: Record<string, string>): void
}

type SentryCarrier = {
  acs?: { getCurrentScope(): SentryScope; getActiveSpan?(): SentrySpan | undefined }
}

const globals = globalThis as {
  [OPEN_TELEMETRY]?: { context?: { active(): { getValue(key: symbol): unknown } } }
  __SENTRY__?: { version?: string } & Record<string, SentryCarrier | undefined>
}

/** With `require`, since that is when agents patch it. */
export const agentsHttp = (): typeof import('node:http') =>
  require('node:http') as typeof import('node:http')

let serverPrototype: Server | undefined

/**
 * Call it when a server starts. node:http takes milliseconds to load, so it is looked at only if it
 * is there already.
 */
export function lookForAgents(): void {
  if (
    !serverPrototype &&
    (process as { moduleLoadList?: string[] }).moduleLoadList?.includes('NativeModule http')
  )
    serverPrototype = agentsHttp().Server.prototype
}

export function hasAgent(): boolean {
  if (requestStart.hasSubscribers) return true
  if (serverPrototype === undefined && globals[OPEN_TELEMETRY] === undefined) return false
  return (serverPrototype ??= agentsHttp().Server.prototype).emit !== EventEmitter.prototype.emit
}

/** What only the framework knows of a request. */
export interface AgentSpan {
  setRoute(method: string, route: string): void
  recordError(error: unknown, message: string): void
}

function openTelemetrySpan(): AgentSpan | undefined {
  const metadata = globals[OPEN_TELEMETRY]?.context?.active().getValue(RPC_METADATA) as
    | { span: OpenTelemetrySpan; route?: string }
    | undefined
  return (
    metadata && {
      // The HTTP instrumentation names its span and labels its metrics by this.
      setRoute: (_, route) => void (metadata.route = route),
      recordError(error, message) {
        if (!metadata.span.isRecording()) return
        metadata.span.recordException(error)
        metadata.span.setStatus({ code: STATUS_ERROR, message })
      },
    }
  )
}

function sentrySpan(): AgentSpan | undefined {
  const strategy = globals.__SENTRY__?.[globals.__SENTRY__.version ?? '']?.acs
  if (!strategy) return undefined
  const scope = strategy.getCurrentScope()
  const span = strategy.getActiveSpan?.() ?? scope.refs?.span?.deref()
  return {
    setRoute(method, route) {
      span?.updateName(`${method} ${route}`)
      span?.setAttributes({ 'http.route': route, 'sentry.segment.name.source': 'route' })
    },
    recordError: (error) =>
      scope.captureException(error, {
        originalException: error,
        mechanism: { type: 'auto.http.rackline', handled: false },
      }),
  }
}

const TRACEPARENT = /^[\da-f]{2}-([\da-f]{32}-[\da-f]{16})-/

/**
 * Sentry continues a trace by its own header only, so it is shown one, which leaves the sampling to
 * it. Gives the function that takes the header away again.
 */
export function lendSentryHeader(headers: IncomingHttpHeaders): (() => void) | undefined {
  const ids =
    globals.__SENTRY__ &&
    !headers['sentry-trace'] &&
    TRACEPARENT.exec(String(headers['traceparent']))?.[1]
  if (!ids) return undefined
  headers['sentry-trace'] = ids
  return () => void delete headers['sentry-trace']
}

/** Call it inside the agents' `emit`. */
export function activeSpans(): AgentSpan[] {
  return [openTelemetrySpan(), sentrySpan()].filter((span) => span !== undefined)
}
