// Takes each event that Rust sends to where it belongs.

import { setImmediate } from 'node:timers'

import { codedError, report, show, warnOnce } from '../errors.ts'
import { Crossing, type Program, waiting } from './crossing.ts'
import { Exchange } from './exchange.ts'
import { native } from './native.ts'
import { fromRust } from './pulled.ts'
import { toRust } from './pushed.ts'

/** Bytes, or the port to pull them from. */
type Offered = Uint8Array | number | undefined

export type Resume = (
  status: number,
  fields: string,
  body: string | Offered,
  isPrivate?: number,
  adoptedId?: string,
  trackedId?: number,
) => void

/** The requests of `app.request` that have no reply yet, by id. */
export const localRequests = new Map<number, Resume>()

// The numbers are those of `Event` in crates/server/src/bridge.
type Event =
  | [enter: 0, head: string, body?: Offered, question?: string]
  | [resume: 1, crossing: number, ...reply: Parameters<Resume>]
  | [abandon: 2, crossing: number]
  | [finish: 3, tracked: number, complete: 0 | 1, isRetained: 0 | 1]
  | [chunk: 4, port: number, answer: Uint8Array | number]
  | [want: 5, port: number]
  | [cancel: 6, port: number]
  | [enterAll: 7, ...heads: string[]]
  | [tell: 8, head: string, question: string]
  | [forget: 9, tracked: number]
  | [warn: 10, code: `RACKLINE_${string}`, message: string]

export type Dispatch = (event: number, ...args: never[]) => void

function handle(program: Program, event: Event): void {
  switch (event[0]) {
    case 7:
      for (let at = 1; at < event.length; at++) new Crossing(program, event[at] as string).enter()
      return
    case 0:
      return new Crossing(program, event[1], event[2], event[3]).enter()
    case 1: {
      const [, id, ...reply] = event
      const crossing = waiting.get(id)
      if (crossing) return crossing.resume(...reply)
      if (localRequests.has(id)) return localRequests.get(id)!(...reply)
      // Whoever asked has answered without it.
      return typeof reply[2] === 'number' ? native.cancel(reply[2]) : undefined
    }
    case 2:
      return waiting.get(event[1])?.abandon()
    case 3:
      return Exchange.finish(event[1], event[2] === 1, event[3] === 1)
    case 4:
      return fromRust.deliver(event[1], event[2])
    case 5:
      return toRust.supply(event[1])
    case 6:
      return toRust.withdraw(event[1])
    case 8:
      return new Crossing(program, event[1], undefined, event[2], true).enter()
    case 9:
      return Exchange.forget(event[1])
    case 10:
      return warnOnce(event[1], event[2])
  }
}

let runningEvents = 0

/** Whether the caller runs for a request, and has not awaited anything since Rust called. */
export function isInRequest(): boolean {
  return runningEvents > 0
}

/** The function through which Rust reaches one app. */
export function dispatcher(program: Program): Dispatch {
  const mode = process.env.RACKLINE_IO?.toLowerCase() || 'uv'
  if (mode !== 'uv' && mode !== 'tokio') {
    throw codedError('RACKLINE_BAD_OPTION', `RACKLINE_IO is ${show(mode)}. Set it to "uv" or "tokio", or unset it.`)
  }
  native.start(mode === 'uv', scheduleTurn)
  // `process.exit()` skips the addon's own cleanup.
  if (!process.listeners('exit').includes(native.flush)) process.on('exit', native.flush)
  return (...event: unknown[]): void => {
    program.serving.since ||= native.freshId()
    runningEvents++
    try {
      handle(program, event as Event)
    } catch (error) {
      report('internal error', error)
    } finally {
      runningEvents--
    }
  }
}

function scheduleTurn(): void {
  setImmediate(native.turn)
}
