import { codedError, show } from './errors.ts'
import { reasonPhrase } from './status.ts'
import type { ReplyHeaders, ReplyHeadersInit } from './types.ts'

/** Shared by all copies of the package, such as the one that a library depends on. */
const IS_HTTP_ERROR = Symbol.for('rackline.HttpError')

/**
 * Throw this to answer with a status. Below 500, the message is the reply's body; from 500 on, it
 * only goes to stderr.
 * @example throw new HttpError(404, 'No such user')
 */
export class HttpError extends Error {
  override name = 'HttpError'
  readonly status: number
  readonly headers: ReplyHeaders
  /**
   * More members for the reply of `errorHandler({ format: 'problem' })`. From 500 on, they are not
   * sent.
   */
  readonly details: Record<string, unknown> | undefined

  /** @param message Defaults to the name of the status. */
  constructor(
    status: number,
    message?: string,
    options: {
      headers?: ReplyHeadersInit
      details?: Record<string, unknown>
      cause?: unknown
    } = {},
  ) {
    if (!Number.isInteger(status) || status < 200 || status > 599) {
      throw codedError(
        'RACKLINE_BAD_STATUS',
        `${show(status)} is no status for an HttpError. Use 200 to 599.`,
      )
    }
    super(message ?? reasonPhrase(status), options)
    this.status = status
    this.headers = (options.headers ?? {}) as ReplyHeaders
    this.details = options.details
  }
}

Object.defineProperty(HttpError.prototype, IS_HTTP_ERROR, { value: true })

export function isHttpError(error: unknown): error is HttpError {
  return typeof error === 'object' && error !== null && IS_HTTP_ERROR in error
}
