// Has the logs written before a signal that no one listens to ends the process.

import { native } from '../bridge/native.ts'

/** POSIX fixes these numbers. */
const SIGNALS = new Map<unknown, number>(Object.entries({ SIGHUP: 1, SIGINT: 2, SIGTERM: 15 }))

function guard(name: unknown): void {
  const number = SIGNALS.get(name)
  if (number && process.listenerCount(name as string) === 0) native.flushBeforeSignal(number)
}

export function flushLogsAtSignals(): void {
  for (const name of SIGNALS.keys()) guard(name)
  // When its last listener goes, a signal is back at its default.
  const events: NodeJS.EventEmitter = process
  if (!events.listeners('removeListener').includes(guard)) events.on('removeListener', guard)
}
