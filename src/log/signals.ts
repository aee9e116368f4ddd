// Has the logs written before a signal that no one listens to ends the process.

import { constants } from 'node:os'

import { native } from '../bridge/native.ts'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

function guard(name: unknown): void {
  const signal = SIGNALS.find((known) => known === name)
  if (signal && process.listenerCount(signal) === 0) native.flushBeforeSignal(constants.signals[signal])
}

export function flushLogsAtSignals(): void {
  SIGNALS.forEach(guard)
  // When its last listener goes, a signal is back at its default.
  const events: NodeJS.EventEmitter = process
  if (!events.listeners('removeListener').includes(guard)) events.on('removeListener', guard)
}
