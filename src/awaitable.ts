// Values that may be promises, without the cost of a promise where they aren't.

import type { Awaitable } from './types.ts'

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'
}

export function andThen<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return isThenable(value) ? value.then(next) : next(value)
}

/** What `action` gives, or what `recover` makes of its throw or rejection. */
export function attempt<T>(
  action: () => Awaitable<T>,
  recover: (error: unknown) => Awaitable<T>,
): Awaitable<T> {
  try {
    const result = action()
    return isThenable(result) ? result.then(undefined, recover) : result
  } catch (error) {
    return recover(error)
  }
}
