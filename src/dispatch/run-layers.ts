// Runs the JS layers of one call in order, each with its own `next()`.

import type { AsyncResource } from 'node:async_hooks'

import { andThen } from '../awaitable.ts'
import { native } from '../bridge/native.ts'
import { codedError } from '../errors.ts'
import { writeChanges } from '../message/field-lines.ts'
import { ownReply, snapshot } from '../message/reply.ts'
import type { Exchange } from '../request/exchange.ts'
import { type Call, RequestView } from '../request/request.ts'
import type { Next, Reply } from '../types.ts'
import { bindReply } from './bind-reply.ts'
import { answerQuestion } from './hook.ts'
import type { Program } from './program.ts'

/** What running layers need of their call. */
export interface RunningCall extends Call {
  readonly program: Program
  /** For a hook. */
  readonly question: string | undefined
  hasSendfileOption: boolean
  /** Posts a message that has Rust run further layers, and gives their reply. */
  continueInRust(post: () => void): Promise<Reply>
  /** Takes charge of a body that middleware has been given, and may drop. */
  hold(body: unknown): void
  /** For an error that middleware was given, and may never have awaited. */
  reportIfLate(error: unknown): void
}

/**
 * Keeps the context that a layer has run in, unless a layer further in has replaced `before` with
 * its own.
 */
export function keepContext(exchange: Exchange, before: AsyncResource | undefined): void {
  if (exchange.scope === before) exchange.captureScope()
}

/** Runs the layer at this offset of the head. */
export function runLayer(call: RunningCall, at: number, req: RequestView): unknown {
  const id = call.head.layerId(at)
  const layer = call.program.layers[id]!
  if (layer.kind === 'handler') {
    call.hasSendfileOption = layer.hasSendfileOption
    return layer.run(req)
  }
  if (layer.kind === 'hook')
    return andThen(answerQuestion(layer.run, req, call.question!), (answer) => [200, {}, answer])
  if (layer.kind === 'condition') {
    return andThen(layer.run(req), (holds) =>
      runAfter(call, at, holds ? id : layer.last, req, runForMiddleware),
    )
  }
  if (layer.kind === 'before') {
    const refusal = layer.run(req)
    if (refusal === undefined) return runAfter(call, at, id, req, runLayer)
    return andThen(refusal, (reply) => reply || runAfter(call, at, id, req, runForMiddleware))
  }
  return layer.run(req, nextFor(call, at, id, req))
}

function nextFor(call: RunningCall, at: number, id: number, req: RequestView): Next {
  let called = false
  return (change) => {
    if (called)
      throw codedError(
        'RACKLINE_NEXT_TWICE',
        'next() was called twice. Keep its reply, and use that again.',
      )
    called = true
    if (change?.headers === undefined) return runAfter(call, at, id, req, runForMiddleware)
    const changes = writeChanges(change.headers)
    return call.continueInRust(() => native.next(call.id, id, changes))
  }
}

/**
 * Runs the first layer whose id is past `after`: here if it is part of this call, else through
 * Rust.
 */
function runAfter<T>(
  call: RunningCall,
  from: number,
  after: number,
  view: RequestView,
  run: (call: RunningCall, at: number, req: RequestView) => T,
): T | Promise<Reply> {
  const { head } = call
  let req = view
  for (let at = head.nextLayer(from); head.isLayer(at); at = head.nextLayer(at)) {
    if (head.hasView(at)) req = new RequestView(call, at)
    if (head.layerId(at) > after) return run(call, at, req)
  }
  return call.continueInRust(() => native.next(call.id, after, ''))
}

function runForMiddleware(call: RunningCall, at: number, req: RequestView): Promise<Reply> {
  const { exchange } = call
  const { scope } = exchange
  try {
    return forMiddleware(call, runLayer(call, at, req))
  } catch (error) {
    return forMiddleware(call, Promise.reject(error))
  } finally {
    keepContext(exchange, scope)
  }
}

/**
 * What `next()` gives. Middleware that never awaits it must not end the process, nor hide an error.
 */
function forMiddleware(call: RunningCall, result: unknown): Promise<Reply> {
  const promise = Array.isArray(result)
    ? Promise.resolve(bindReply(call, snapshot(result)))
    : Promise.resolve(result).then((value) => bindReply(call, ownReply(value)))
  promise.then(
    (reply) => call.hold(reply[2]),
    (error: unknown) => call.reportIfLate(error),
  )
  return promise
}
