// The errors that Rackline throws.

import { nodeProcess } from './builtins.ts'
import { surviveClosedOutput } from './output.ts'
import { isError } from './realms.ts'

/** A mistake in the program, with a code that stays the same from release to release. */
export function codedError(
  code: `RACKLINE_${string}`,
  message: string,
  options?: ErrorOptions,
): Error {
  return Object.assign(new Error(`${code}: ${message}`, options), { code })
}

/** Any value, short enough for a message. */
export function show(value: unknown): string {
  if (!nodeProcess)
    return typeof value === 'object' && value
      ? Object.prototype.toString.call(value)
      : String(value)
  return nodeProcess
    .getBuiltinModule('node:util')
    .inspect(value, { depth: 0, maxArrayLength: 5, maxStringLength: 80, breakLength: Infinity })
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  if (typeof error === 'string') return error
  try {
    return isError(error) ? String(error.message) : show(error)
  } catch {
    return 'an error that cannot be shown'
  }
}

/** Tells the operator of a failure that no client may see. */
export function report(context: string, error: unknown): void {
  surviveClosedOutput()
  try {
    // The context holds request text, which must not be read as a format.
    console.error('rackline: %s:', context, error)
  } catch {
    console.error('rackline: %s: an error that cannot be shown', context)
  }
}

const warned = new Set<string>()

/** Emits a process warning, unless one with this `key` has been emitted before. */
export function warnOnce(code: `RACKLINE_${string}`, message: string, key: string = code): void {
  if (warned.has(key)) return
  warned.add(key)
  if (!nodeProcess) return console.warn(`${code}: ${message}`)
  surviveClosedOutput()
  process.emitWarning(message, { type: 'RacklineWarning', code })
}

export function ignore(): void {}
