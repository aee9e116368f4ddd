import { beforeOnly } from '../app/layer.ts'
import { andThen, attempt } from '../awaitable.ts'
import { charsetNamed, decodeText } from '../body/charset.ts'
import { parseFailure } from '../body/failure.ts'
import { parseJson } from '../body/json.ts'
import { isJson, isXml, type Parameterised, typeTest } from '../body/media-type.ts'
import type { BodyMemory } from '../body/memory.ts'
import {
  bodyBytes,
  FORM_PARSERS,
  parseFields,
  plainText,
  textOf,
  typeOf,
} from '../request/read-body.ts'
import { isError } from '../realms.ts'
import { isHttpError } from '../http-error.ts'
import { isLogger, lineWriter, type Logger } from '../log/logger.ts'
import { memoized } from '../memoized.ts'
import { isOverload } from '../overload.ts'
import { defineOwn, toRecord } from '../records.ts'
import { RequestView } from '../request/request.ts'
import { check, checkOptions, is, type Rule } from '../options.ts'
import { escapeLog } from '../log/escape.ts'
import type { Awaitable, Middleware, RacklineRequest, ReplyInit } from '../types.ts'

/** Answers a request whose body didn't parse. With nothing, the next handler in line does. */
export type ParseErrorHandler = (
  error: Error,
  type: string,
  req: RacklineRequest,
) => Awaitable<ReplyInit | Response | void>

/** A parser of your own. It gets text, or with `raw` bytes. */
export type Parser = {
  /** Tested on the lower-case media type, without its parameters. In a string, `*` is any text. */
  type: string | RegExp
  onError?: ParseErrorHandler
  /** Also stores the value as `req.state[key]`. */
  key?: string
} & (
  | { raw?: false; parse(body: string, req: RacklineRequest): unknown }
  | { raw: true; parse(body: Uint8Array, req: RacklineRequest): unknown }
)

export interface BodyParserOptions {
  /** Tried first, in order. */
  parsers?: readonly Parser[]
  /**
   * Whether JSON, forms, multipart, XML and text are parsed too.
   * @default true
   */
  defaults?: boolean
  /**
   * For parsers that have none of their own. Without either, the reply is 400
   * `Failed to parse <type>: <message>`.
   */
  onError?: ParseErrorHandler
  /** Is warned of each failure. */
  logger?: Logger
  /** In bytes, after inflating. By default that of `maxBody` or `limits.body`. */
  limit?: number
  /**
   * The charset of a body that names none and isn't valid UTF-8. By default such a body gets 400.
   */
  charset?: string
}

interface Chosen extends Pick<Parser, 'onError' | 'key'> {
  parse(bytes: Buffer, type: Parameterised, req: RacklineRequest): unknown
}

const isCharset: Rule = [
  'the name of a charset, such as "windows-1252"',
  (value) =>
    attempt(
      () => Boolean(charsetNamed(value as string)),
      () => false,
    ) as boolean,
]

const memoryOf = (req: RacklineRequest): BodyMemory => RequestView.exchange(req).body.memory

const JSON_PARSER: Chosen = {
  parse: (bytes, type, req) => parseJson(decodeText(bytes, type), memoryOf(req)),
}
const xml = memoized(() => import('../body/xml.ts'))
const XML_PARSER: Chosen = {
  parse: async (bytes, type, req) => (await xml()).parseXml(decodeText(bytes, type), memoryOf(req)),
}
const FORM_PARSER: Chosen = {
  parse: (bytes, type, req) => andThen(parseFields(RequestView.call(req), bytes, type), toRecord),
}
const TEXT_PARSER = {
  parse: (bytes, type, req) => textOf(RequestView.call(req), bytes, type),
} satisfies Chosen

function defaultFor(type: string): Chosen | undefined {
  if (isJson(type)) return JSON_PARSER
  if (FORM_PARSERS.has(type)) return FORM_PARSER
  if (isXml(type)) return XML_PARSER
  return type.startsWith('text/') ? TEXT_PARSER : undefined
}

function custom(parser: Parser, index: number): Chosen & { takes: (type: string) => boolean } {
  const owner = `bodyParser: parsers[${index}]`
  checkOptions(owner, parser, {
    type: is.pattern,
    parse: is.function,
    raw: is.boolean,
    onError: is.function,
    key: is.string,
  })
  check(`${owner}: "type"`, parser.type, is.pattern)
  check(`${owner}: "parse"`, parser.parse, is.function)
  return {
    ...parser,
    takes: typeTest(parser.type),
    parse: (bytes, type, req) =>
      parser.raw
        ? parser.parse(bytes, req)
        : parser.parse(TEXT_PARSER.parse(bytes, type, req), req),
  }
}

/**
 * Sets `req.parsedBody` by the body's media type. The body stays readable. A repeated key of a form
 * gives a list, and an upload a `File`. An empty body or an unknown type is passed on unparsed.
 * @example app.use(bodyParser({ parsers: [{ type: 'text/csv', parse: (text) => text.split('\n') }] }))
 */
export function bodyParser(options: BodyParserOptions = {}): Middleware {
  checkOptions('bodyParser', options, {
    parsers: is.list,
    defaults: is.boolean,
    onError: is.function,
    logger: isLogger,
    limit: is.count,
    charset: isCharset,
  })
  const { defaults = true, onError, logger, limit } = options
  const charset = options.charset && charsetNamed(options.charset)
  const parsers = (options.parsers ?? []).map(custom)
  const warn = logger && lineWriter('bodyParser', logger)

  async function refuse(
    error: unknown,
    parser: Chosen,
    type: string,
    req: RacklineRequest,
  ): Promise<ReplyInit | Response> {
    // A body that is too large, never came or found no room is not the parser's to answer for.
    if (isOverload(error) || (isHttpError(error) && [408, 413, 499].includes(error.status)))
      throw error
    const failure = parseFailure(type, error)
    await warn?.('warn', escapeLog(failure.message))
    const cause = isError(error) ? error : failure
    const reply = (await parser.onError?.(cause, type, req)) ?? (await onError?.(cause, type, req))
    if (!reply) throw failure
    return reply
  }

  return beforeOnly('bodyParser()', (req) => {
    const call = RequestView.call(req)
    if (!call.exchange.hasBody) return
    if (charset) call.exchange.assumedCharset = charset
    const type = typeOf(call)
    const parser =
      parsers.find(({ takes }) => takes(type.value)) ??
      (defaults ? defaultFor(type.value) : undefined)
    if (parser === undefined) return
    const keep = (value: unknown): void => {
      req.parsedBody = value
      if (parser.key !== undefined) defineOwn(req.state, parser.key, value)
    }
    return attempt<ReplyInit | Response | void>(
      () => {
        const text = parser === JSON_PARSER ? plainText(call, type, limit) : undefined
        if (text !== undefined) return keep(parseJson(text, memoryOf(req)))
        return andThen(bodyBytes(call, limit), (bytes) =>
          bytes.length > 0 ? andThen(parser.parse(bytes, type, req), keep) : undefined,
        )
      },
      (error) => refuse(error, parser, type.value, req),
    )
  })
}
