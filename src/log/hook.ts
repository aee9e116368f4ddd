// Answers what a log in Rust asks of JS: to pass a line to a logger, or for the values that only JS
// has.

import { andThen, attempt, isThenable } from '../awaitable.ts'
import type { Hook } from '../dispatch/hook.ts'
import { ignore, report } from '../errors.ts'
import type { Awaitable, RacklineRequest } from '../types.ts'
import { lineWriter, type Logger } from './logger.ts'
import { logText } from './text.ts'

export type Tokens<R> = Record<string, (req: R) => unknown>

/**
 * Gives a reader of values for a log, which turns a failure into an absent value, and reports it
 * once for each name.
 */
export function valueReader(): (
  name: string,
  read: () => unknown,
) => Awaitable<string | undefined> {
  const reported = new Set<string>()
  return (name, read) =>
    attempt(
      () => andThen(read(), logText),
      (error) => {
        if (!reported.has(name))
          report(`the log's value for "${name}" failed, and is left out`, error)
        reported.add(name)
        return undefined
      },
    )
}

export function whenAll<T, U>(values: Awaitable<T>[], next: (values: T[]) => U): Awaitable<U> {
  return values.some(isThenable) ? Promise.all(values).then(next) : next(values as T[])
}

export function logHook(
  owner: string,
  logger: Logger | undefined,
  tokens: Tokens<RacklineRequest> = {},
): Hook {
  const write = logger === undefined ? undefined : lineWriter(owner, logger)
  const read = valueReader()
  return {
    logLine: (_, { level, line }) => write!(level, line),
    logValues(req, { variables }) {
      const own = (name: string): unknown =>
        Object.hasOwn(req.state, name) ? req.state[name] : undefined
      const values = variables.map((variable) => {
        if (variable === null) return undefined
        const [kind, name] = variable
        return read(name, () => (kind === 'Token' ? tokens[name]!(req) : own(name)))
      })
      return whenAll(values, (texts) => texts)
    },
  }
}

/** The options of a log as Rust reads them: a logger is only a mark there. */
export function withoutLogger<T extends { logger?: Logger }>(options: T): T {
  return { ...options, logger: options.logger === undefined ? undefined : ignore }
}
