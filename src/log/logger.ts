// A sink that is the user's own: a function, a stream, or a logger with levels.

import { type EventEmitter } from 'node:events'

import { andThen, attempt } from '../awaitable.ts'
import { report } from '../errors.ts'
import { check, type Rule } from '../options.ts'
import { surviveClosedOutput } from '../output.ts'
import type { Awaitable } from '../types.ts'

export type Level = 'debug' | 'info' | 'warn' | 'error'
export type LogLevel = Level | Uppercase<Level> | Capitalize<Level>

/**
 * A function of the line; an object with `write`, which gets the newline too; or one with `info`
 * and its kin.
 */
export type Logger =
  | ((line: string) => unknown)
  | { write(line: string): unknown }
  | { [L in Level]?: (line: string) => unknown }

/** Never throws or rejects. */
export type WriteLine = (level: Level, line: string) => Awaitable<void>

type Methods = Partial<Record<Level | 'write', (line: string) => unknown>>

export const isLogger: Rule = [
  'a function, or an object with write() or info()',
  (value) => {
    const { write, info, warn, error } = Object(value) as Methods
    return [value, write, info, warn, error].some((member) => typeof member === 'function')
  },
]

function drained(stream: EventEmitter): Promise<void> {
  const events = ['drain', 'error', 'close']
  return new Promise((resolve) => {
    const done = (): void => {
      for (const event of events) stream.off(event, done)
      resolve()
    }
    for (const event of events) stream.on(event, done)
  })
}

/** A failing logger is reported once, until it has worked again. */
export function lineWriter(owner: string, logger: Logger): WriteLine {
  check(`${owner}: "logger"`, logger, isLogger)
  // Most loggers write to one of them in the end.
  surviveClosedOutput()
  const sink = logger as Methods & Partial<EventEmitter> & { writableNeedDrain?: boolean }
  let isFailing = false
  let draining: Promise<void> | undefined
  const fail = (error: unknown): void => {
    if (!isFailing)
      report(`the logger of ${owner} failed, so its lines are lost until it works again`, error)
    isFailing = true
  }
  // An error of a stream that no one listens to would end the process.
  if (sink.writableNeedDrain !== undefined) sink.on?.('error', fail)

  const send = (level: Level, line: string): unknown => {
    if (typeof logger === 'function') return logger(line)
    const method = sink[level] ?? sink.info ?? (sink.write ? undefined : (sink.warn ?? sink.error))
    if (method) return method.call(sink, line)
    const result = sink.write!(`${line}\n`)
    if (!sink.writableNeedDrain) return result
    return (draining ??= drained(sink as EventEmitter).finally(() => (draining = undefined)))
  }
  return (level, line) =>
    attempt(() => andThen(send(level, line), () => void (isFailing = false)), fail)
}
