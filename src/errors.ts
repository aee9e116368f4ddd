// The errors that Rackline throws.

import { inspect } from 'node:util'

import { reasonPhrase } from './message/status.ts'
import type { ReplyHeaders } from './types.ts'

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
    return error instanceof Error ? String(error.message) : show(error)
  } catch {
    return 'an error that cannot be shown'
  }
}

/** Tells the operator of a failure that no client may see. */
export function report(context: string, error: unknown): void {
  try {
    // The context holds request text, which must not be read as a format.
    console.error('rackline: %s:', context, error)
  } catch {
    console.error('rackline: %s: an error that cannot be shown', context)
  }
}

export function ignore(): void {}
