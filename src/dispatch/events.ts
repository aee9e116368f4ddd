// Takes each event that Rust sends to where it belongs.

import { Event, type EventArgs } from '../bridge/generated.ts'
import { report, warnOnce } from '../errors.ts'
import { giveBackBody } from './give-back.ts'
import { JsCall, waiting } from './js-call.ts'
import { Exchange } from '../request/exchange.ts'
import { native } from '../bridge/native.ts'
import { startRuntime } from '../bridge/runtime.ts'
import { fromRust } from '../stream/incoming.ts'
import { toRust } from '../stream/outgoing.ts'
import { lookForAgents } from '../tracing/agents.ts'
import { Socket } from '../websocket/socket.ts'
import type { Program } from './program.ts'

type LocalReplyEvent = Extract<EventArgs, [typeof Event.localReply, ...unknown[]]>
export type LocalReply = LocalReplyEvent extends [unknown, unknown, ...infer Reply] ? Reply : never

/** The requests of `app.request` that have no reply yet, by id. */
export const localRequests = new Map<number, (...reply: LocalReply) => void>()

export type Dispatch = (event: number, ...args: never[]) => void

/** Whoever asked for this body has answered without it. */
function discard(body: unknown): void {
  if (typeof body === 'number') native.cancel(body)
}

function handle(program: Program, event: EventArgs): void {
  switch (event[0]) {
    case Event.enterAll:
      for (let at = 1; at < event.length; at++) new JsCall(program, event[at] as string).enter()
      return
    case Event.enter:
      // A request's body is never text.
      return new JsCall(
        program,
        event[1],
        event[2] as Exclude<(typeof event)[2], string>,
        event[3],
      ).enter()
    case Event.notify:
      return new JsCall(program, event[1], undefined, event[2], true).enter()
    case Event.resume: {
      const [, id, ...reply] = event
      const call = waiting.get(id)
      return call ? call.resume(...reply) : discard(reply[2])
    }
    case Event.localReply: {
      const [, id, ...reply] = event
      const settle = localRequests.get(id)
      return settle ? settle(...reply) : discard(reply[2])
    }
    case Event.abandon:
      return waiting.get(event[1])?.abandon()
    case Event.finish:
      return Exchange.finish(event[1], event[2] === 1, event[3] === 1, event[4])
    case Event.forget:
      return Exchange.forget(event[1])
    case Event.chunk:
      return fromRust.deliver(event[1], event[2])
    case Event.want:
      return toRust.supply(event[1])
    case Event.cancel:
      return toRust.withdraw(event[1])
    case Event.warn:
      return warnOnce(event[1] as `RACKLINE_${string}`, event[2])
    case Event.closed:
      return program.onClosed?.(event[1])
    case Event.messages:
      for (let at = 1; at < event.length; at += 2)
        Socket.message(event[at] as number, event[at + 1] as string | Uint8Array)
      return
    case Event.socketOpen:
      return Exchange.openSocket(event[1], event[2], event[3])
    case Event.socketDrain:
      return Socket.drain(event[1])
    case Event.socketClose:
      return Socket.closed(event[1], event[2], event[3])
    case Event.wantBody:
      return giveBackBody(event[1], waiting.get(event[2])?.exchange ?? Exchange.find(event[3]))
    default:
      return event satisfies never
  }
}

let runningEvents = 0

/** Whether the caller runs for a request, and has not awaited anything since Rust called. */
export function isInRequest(): boolean {
  return runningEvents > 0
}

/** The function through which Rust reaches one app. */
export function dispatcher(program: Program): Dispatch {
  startRuntime()
  lookForAgents()
  // `process.exit()` skips the addon's own cleanup.
  if (!process.listeners('exit').includes(native.flush)) process.on('exit', native.flush)
  return (...event: unknown[]): void => {
    program.serving.since ||= native.freshId()
    runningEvents++
    try {
      handle(program, event as EventArgs)
    } catch (error) {
      report('internal error', error)
    } finally {
      runningEvents--
    }
  }
}
