// Checks a request against its route's schemas, and sets `req.valid`.

import { andThen, attempt, isThenable } from '../awaitable.ts'
import { isJson } from '../body/media-type.ts'
import { HttpError, isHttpError } from '../http-error.ts'
import { problem } from '../message/problem.ts'
import { isObject } from '../options.ts'
import { toRecord } from '../records.ts'
import {
  bodyBytes,
  FORM_PARSERS,
  formFields,
  jsonValue,
  plainText,
  typeOf,
} from '../request/read-body.ts'
import { type Call, RequestView } from '../request/request.ts'
import type { Awaitable, RacklineRequest, Reply } from '../types.ts'
import { Converter } from './convert.ts'
import { MIN_BYTES, runGuarded } from './flood.ts'
import type { RouteOptions } from './route-options.ts'
import { type Run, runnerOf } from './run.ts'
import { type Issue, keysOf, type Result, type Schema } from './standard.ts'

export const PLACES = ['params', 'query', 'body'] as const
type Place = (typeof PLACES)[number]

export const MAX_ERRORS = 20

/** For a message or a key, which may repeat what the client sent. */
const MAX_TEXT_LENGTH = 500

interface Fault {
  in: Place
  path: (string | number)[]
  message: string
}

const short = (text: unknown): string => String(text).slice(0, MAX_TEXT_LENGTH).toWellFormed()

/** Nothing else is taken from an issue, which can hold other fields of the input. */
function faultOf(place: Place, issue: Issue): Fault {
  const path = keysOf(issue).map((key) => (typeof key === 'number' ? key : short(key)))
  return { in: place, path, message: short(issue.message) }
}

class Checker {
  readonly place: Place
  readonly #schema: Schema
  /** Both are made at the first request, since looking into every schema would slow the start. */
  #converter: Converter | undefined
  #runner: Run | undefined

  constructor(place: Place, schema: Schema) {
    this.place = place
    this.#schema = schema
  }

  check(req: RacklineRequest, body: unknown): Awaitable<Result> {
    if (this.place === 'params') return this.#checkTexts(req.params)
    if (this.place === 'query') return this.#checkTexts(toRecord(req.query))
    const call = RequestView.call(req)
    if (isObject(body) && FORM_PARSERS.has(typeOf(call).value)) return this.#checkTexts(body)
    return call.exchange.body.length < MIN_BYTES
      ? this.#run(body)
      : runGuarded((value) => this.#run(value), body)
  }

  #checkTexts(texts: Record<string, unknown>): Awaitable<Result> {
    const converter = (this.#converter ??= new Converter(this.#schema))
    return this.#run(converter.convert(texts, this.place === 'body'))
  }

  #run(value: unknown): Awaitable<Result> {
    return (this.#runner ??= runnerOf(this.#schema))(value)
  }
}

/** A request with no body gives `undefined`, which the schema may allow. */
function bodyOf(call: Call): unknown {
  const { parsedBody, hasBody } = call.exchange
  if (parsedBody !== undefined) return parsedBody
  const type = typeOf(call)
  // A form whose boxes are all unticked has no bytes.
  const empty = (): object | undefined => (FORM_PARSERS.has(type.value) ? {} : undefined)
  if (!hasBody) return empty()
  const text = isJson(type.value) ? plainText(call, type) : undefined
  return andThen<Buffer | string, unknown>(text ?? bodyBytes(call), (body) => {
    if (body.length === 0) return empty()
    if (isJson(type.value)) return jsonValue(call, body, type)
    if (FORM_PARSERS.has(type.value)) return formFields(call, body as Buffer, type).then(toRecord)
    throw new HttpError(415, 'The body must be JSON or a form. Name its type in Content-Type')
  })
}

function unreadable(error: unknown): Reply {
  if (!isHttpError(error) || error.status >= 500) throw error
  const errors = [faultOf('body', error)]
  return problem(error.status, errors[0]!.message, { errors }, error.headers)
}

/** Gives the function that refuses a request or lets it pass, if the route has a schema for it. */
export function validator(
  options: RouteOptions,
): ((req: RacklineRequest) => Awaitable<Reply | void>) | undefined {
  const checkers = PLACES.flatMap((place) =>
    options[place] ? [new Checker(place, options[place])] : [],
  )
  if (checkers.length === 0) return undefined

  function conclude(req: RacklineRequest, results: Result[]): Reply | void {
    if (results.some(({ issues }) => issues)) {
      const errors = results
        .flatMap(({ issues = [] }, at) =>
          Array.from({ length: Math.min(issues.length, MAX_ERRORS) }, (_, n) =>
            faultOf(checkers[at]!.place, issues[n]!),
          ),
        )
        .slice(0, MAX_ERRORS)
      return problem(422, 'The request has invalid values', { errors })
    }
    const valid: Partial<Record<Place, unknown>> = {}
    checkers.forEach(({ place }, at) => (valid[place] = results[at]!.value))
    RequestView.exchange(req).valid = valid
  }

  function check(req: RacklineRequest, body: unknown): Awaitable<Reply | void> {
    // As a rejection, since a throw would leave another schema's promise unheard.
    const results = checkers.map((checker) => attempt(() => checker.check(req, body), reject))
    if (results.some(isThenable)) return Promise.all(results).then((all) => conclude(req, all))
    return conclude(req, results as Result[])
  }

  if (!options.body) return (req) => check(req, undefined)
  return (req) => {
    let refusal: Reply | undefined
    const body = attempt(
      () => bodyOf(RequestView.call(req)),
      (error) => void (refusal = unreadable(error)),
    )
    return andThen(body, (value) => refusal ?? check(req, value))
  }
}

const reject = (error: unknown): Promise<never> => Promise.reject(error)
