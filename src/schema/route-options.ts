// The object that a route may have after its pattern.

import { check, checkOptions, is, type Rule } from '../options.ts'
import { isSchema, type OutputOf, type Schema } from './standard.ts'

type Given = Schema | undefined

export interface RouteOptions<
  Params extends Given = Given,
  Query extends Given = Given,
  Body extends Given = Given,
> {
  /** For an object of the path's captures, those of its locations included. */
  params?: Params
  /** For an object of the query's values, where a repeated key gives a list. */
  query?: Query
  /** For a body of JSON or a form. */
  body?: Body
  /**
   * For the OpenAPI document only: by status, the schema of a JSON reply, or a description, or
   * `null`. An error with a description is documented in the app's format for errors.
   */
  responses?: {
    readonly [status in number | `${1 | 2 | 3 | 4 | 5}XX` | 'default']?: Schema | string | null
  }
  summary?: string
  description?: string
  tags?: readonly string[]
  operationId?: string
}

type Member<Name extends string, S> = [S] extends [Schema]
  ? { readonly [K in Name]: OutputOf<S> }
  : unknown

/** The type of `req.valid`. */
export type Valid<Params, Query, Body> = Member<'params', Params> &
  Member<'query', Query> &
  Member<'body', Body>

const SCHEMA: Rule = ['a Standard Schema, such as z.object({ … }) of zod', isSchema]

const RULES: Record<keyof RouteOptions, Rule> = {
  params: SCHEMA,
  query: SCHEMA,
  body: SCHEMA,
  responses: [
    'an object such as { 200: schema }',
    (value) => is.object[1](value) && !isSchema(value),
  ],
  summary: is.string,
  description: is.string,
  tags: ['a list of strings', (value) => Array.isArray(value) && value.every(is.string[1])],
  operationId: is.string,
}

const STATUS: Rule = [
  'such as 200, "4XX" or "default"',
  (key) => /^([1-5](\d\d|XX)|default)$/.test(key as string),
]
const RESPONSE: Rule = [
  'a Standard Schema, a description, or null',
  (value) => isSchema(value) || typeof value === 'string' || value === null,
]

export function checkRouteOptions(call: string, options: RouteOptions): void {
  checkOptions(call, options, RULES)
  for (const [status, response] of Object.entries(options.responses ?? {})) {
    check(`${call}: a status in "responses"`, status, STATUS)
    check(`${call}: the response ${status}`, response, RESPONSE)
  }
}
