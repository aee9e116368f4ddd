import { inspect } from 'node:util'

import { withTraits } from '../app/layer.ts'
import { messageOf } from '../errors.ts'
import { isHttpError } from '../http-error.ts'
import { isLogger, lineWriter, type Logger } from '../log/logger.ts'
import { isReportable } from '../message/failure.ts'
import { problem } from '../message/problem.ts'
import { html, json } from '../message/reply.ts'
import { RequestView } from '../request/request.ts'
import { reasonPhrase } from '../status.ts'
import { check, checkOptions, is, type Rule } from '../options.ts'
import type {
  Awaitable,
  Middleware,
  RacklineRequest,
  Reply,
  ReplyHeaders,
  ReplyInit,
} from '../types.ts'

type ErrorClass<E = unknown> = abstract new (...args: never[]) => E

export interface ErrorHandlerOptions<E extends readonly unknown[] = readonly Error[]> {
  /**
   * The first class that the error is an instance of gives its status. Otherwise it is an
   * `HttpError`'s own, or 500.
   */
  statuses?: readonly (readonly [ErrorClass, number])[]
  /**
   * The first class that the error is an instance of gives its reply. These come before `statuses`.
   */
  handlers?: {
    [K in keyof E]: readonly [
      ErrorClass<E[K]>,
      (error: E[K], req: RacklineRequest) => Awaitable<ReplyInit | Response>,
    ]
  }
  /**
   * With `problem`, every error from further in is sent as RFC 9457, also a 404, a 405 and a
   * built-in layer's refusal.
   * @default 'json'
   */
  format?: 'json' | 'problem'
  /** Is told of each 5xx, in place of stderr. */
  logger?: Logger
  /**
   * Shows a browser a 5xx's stack and source lines. For development only.
   * @default false
   */
  showExceptions?: boolean
}

const isStatus: Rule = [
  'a status from 200 to 599',
  (value) => Number.isInteger(value) && (value as number) >= 200 && (value as number) <= 599,
]

function checkPairs(name: string, pairs: readonly unknown[], [expected, test]: Rule): void {
  const isPair = (pair: unknown): boolean =>
    Array.isArray(pair) && typeof pair[0]?.prototype === 'object' && test(pair[1])
  pairs.forEach((pair, index) =>
    check(`errorHandler: ${name}[${index}]`, pair, [`a list of a class and ${expected}`, isPair]),
  )
}

/**
 * A refusal by a built-in layer as a problem, unless middleware in between has made a reply of its
 * own.
 */
function asProblem(reply: Reply, req: RacklineRequest): Reply {
  const { refusal } = RequestView.exchange(req)
  const [status, headers, body] = reply
  if (status !== refusal?.[0] || headers['content-type'] !== refusal[1]['content-type'])
    return reply
  return typeof body === 'string' && body !== refusal[2]
    ? reply
    : problem(status, undefined, undefined, headers)
}

/**
 * Turns what the layers further in throw into `{ "error": message, "status": status }`. A 5xx's
 * message is hidden.
 * @example app.use(errorHandler({ statuses: [[ValidationError, 422]] }))
 */
export function errorHandler<E extends readonly unknown[] | []>(
  options: ErrorHandlerOptions<E> = {},
): Middleware {
  checkOptions('errorHandler', options, {
    statuses: is.list,
    handlers: is.list,
    format: ['"json" or "problem"', (value) => value === 'json' || value === 'problem'],
    logger: isLogger,
    showExceptions: is.boolean,
  })
  const {
    statuses = [],
    handlers = [],
    format = 'json',
    logger,
    showExceptions,
  } = options as ErrorHandlerOptions<readonly unknown[]>
  checkPairs('statuses', statuses, isStatus)
  checkPairs('handlers', handlers, is.function)
  const log = logger && lineWriter('errorHandler', logger)

  function write(status: number, message: string, headers: ReplyHeaders, details?: object): Reply {
    if (format === 'problem') return problem(status, message, details, headers)
    return json({ error: message, status }, { status, headers })
  }

  async function answer(error: unknown, req: RacklineRequest): Promise<ReplyInit | Response> {
    const call = RequestView.call(req)
    call.note(error)
    const handler = handlers.find(([kind]) => error instanceof kind)?.[1]
    if (handler) return handler(error, req)
    const own = isHttpError(error) ? error : { status: 500, headers: {}, details: undefined }
    const status = statuses.find(([kind]) => error instanceof kind)?.[1] ?? own.status
    if (status < 500) return write(status, messageOf(error), own.headers, own.details)
    if (!log) call.report(error)
    // Indented, so that no text in the error can pass for a line of its own.
    else if (isReportable(error, call.exchange.aborted))
      await log(
        'error',
        `${req.method} ${req.path} failed: ${inspect(error).replace(/\r\n?|\n/g, '\n  ')}`,
      )
    if (showExceptions && /text\/html/i.test(req.header('accept') ?? '')) {
      const { errorPage, PAGE_HEADERS } = await import('./error-page.ts')
      return html(await errorPage(error, req), {
        status,
        headers: { ...own.headers, ...PAGE_HEADERS },
      })
    }
    return write(status, reasonPhrase(status), own.headers)
  }

  const middleware: Middleware = (req, next) =>
    next().then(
      format === 'problem' ? (reply) => asProblem(reply, req) : undefined,
      (error: unknown) => answer(error, req),
    )
  return withTraits(middleware, {
    label: 'errorHandler()',
    role: 'middleware',
    errorFormat: format,
  })
}
