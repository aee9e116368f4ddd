// The errors that Rackline throws.

import { inspect, types } from 'node:util'

import { reasonPhrase } from './status.ts'
import { surviveClosedOutput } from './output.ts'
import type { ReplyHeaders } from './types.ts'

/** Shared by all copies of the package, such as the one that a library depends on. */
const IS_HTTP_ERROR = Symbol.for('rackline.HttpError')

/**
 * Throw this to answer with a status. Below 500, the message is the reply's body; from 500 on, it only goes to stderr.
 * @example throw new HttpError(404, 'No such user')
 */
export class HttpError extends Error {
  override name = 'HttpError'
  readonly status: number
  readonly headers: ReplyHeaders

  /** @param message Defaults to the name of the status. */
  constructor(status: number, message?: string, options: { headers?: ReplyHeaders; cause?: unknown } = {}) {
    if (!Number.isInteger(status) || status < 200 || status > 599) {
      throw codedError('RACKLINE_BAD_STATUS', `${show(status)} is no status for an HttpError. Use 200 to 599.`)
    }
    super(message ?? reasonPhrase(status), options)
    this.status = status
    this.headers = options.headers ?? {}
  }
}

Object.defineProperty(HttpError.prototype, IS_HTTP_ERROR, { value: true })

export function isHttpError(error: unknown): error is HttpError {
  return typeof error === 'object' && error !== null && IS_HTTP_ERROR in error
}

/** Of any realm. */
export function isError(error: unknown): error is Error {
  return error instanceof Error || types.isNativeError(error)
}

/** A mistake in the program, with a code that stays the same from release to release. */
export function codedError(code: `RACKLINE_${string}`, message: string, options?: ErrorOptions): Error {
  return Object.assign(new Error(`${code}: ${message}`, options), { code })
}

/** Any value, short enough for a message. */
export function show(value: unknown): string {
  return inspect(value, { depth: 0, maxArrayLength: 5, maxStringLength: 80, breakLength: Infinity })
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
  surviveClosedOutput()
  process.emitWarning(message, { type: 'RacklineWarning', code })
}

export function ignore(): void {}
