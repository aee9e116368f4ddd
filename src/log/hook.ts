// Answers what a log in Rust asks of JS: to pass a line to a logger, or for the values that only JS has.

import { andThen, attempt, isThenable } from '../awaitable.ts'
import type { Hook } from '../dispatch/program.ts'
import { ignore, report } from '../errors.ts'
import type { Awaitable, RacklineRequest } from '../types.ts'
import { type Level, lineWriter, type Logger } from './logger.ts'
import { logText } from './text.ts'

export type Tokens<R> = Record<string, (req: R) => unknown>
type Asked = ([kind: string, name: string] | null)[]

/** Gives a reader of values for a log, which turns a failure into an absent value, and reports it once for each name. */
export function valueReader(): (name: string, read: () => unknown) => Awaitable<string | undefined> {
  const reported = new Set<string>()
  return (name, read) =>
    attempt(
      () => andThen(read(), logText),
      (error) => {
        if (!reported.has(name)) report(`the log's value for "${name}" failed, and is left out`, error)
        reported.add(name)
        return undefined
      },
    )
}

export function whenAll<T, U>(values: Awaitable<T>[], next: (values: T[]) => U): Awaitable<U> {
  return values.some(isThenable) ? Promise.all(values).then(next) : next(values as T[])
}

/** A question is a level and a line, or `variables` and a list of them. */
export function logHook(owner: string, logger: Logger | undefined, tokens: Tokens<RacklineRequest> = {}): Hook {
  const write = logger === undefined ? undefined : lineWriter(owner, logger)
  const read = valueReader()
  let asked: Asked | undefined
  return (req, question) => {
    const space = question.indexOf(' ')
    const rest = question.slice(space + 1)
    if (!question.startsWith('variables')) return write!(question.slice(0, space) as Level, rest)
    asked ??= JSON.parse(rest) as Asked
    const own = (name: string): unknown => (Object.hasOwn(req.state, name) ? req.state[name] : undefined)
    const values = asked.map((variable) => {
      if (variable === null) return undefined
      const [kind, name] = variable
      return read(name, () => (kind === 'Token' ? tokens[name]!(req) : own(name)))
    })
    // Through bytes, since Rust refuses half of a surrogate pair.
    return whenAll(values, (texts) => JSON.stringify(texts.map((text) => text && Buffer.from(text).toString())))
  }
}

/** The options of a log as Rust reads them: a logger is only a mark there. */
export function withoutLogger<T extends { logger?: Logger }>(options: T): T {
  return { ...options, logger: options.logger === undefined ? undefined : ignore }
}
