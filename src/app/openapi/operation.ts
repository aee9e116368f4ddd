// Describes one route.

import { attempt } from '../../awaitable.ts'
import { codedError, ignore, messageOf } from '../../errors.ts'
import {
  branchesOf,
  type JsonSchema,
  jsonSchemaOf,
  propertiesOf,
  type Side,
} from '../../schema/json-schema.ts'
import { isSchema, type Result, type Schema } from '../../schema/standard.ts'
import { reasonPhrase } from '../../status.ts'
import type { Components } from './components.ts'
import { errorContent, type Format, refusalsOf, thrownFormats } from './errors.ts'
import type { Variable } from './paths.ts'
import type { Route } from './routes.ts'
import type { Operation, Parameter } from './types.ts'

interface Described {
  root: JsonSchema
  fit(part: JsonSchema): JsonSchema
}

const oneOrAny = (schemas: JsonSchema[]): JsonSchema =>
  schemas.length === 1 ? schemas[0]! : { anyOf: schemas }

function parameter(
  name: string,
  place: Parameter['in'],
  required: boolean,
  schema: JsonSchema,
): Parameter {
  return {
    name,
    in: place,
    required,
    description: schema['description'] as string | undefined,
    schema,
  }
}

function pathParameters(variables: Variable[], described: Described | undefined): Parameter[] {
  const declared = described && propertiesOf(described.root)
  return variables.map(({ name, capture, constraint }) => {
    const schemas = declared?.get(capture ?? '')
    const schema = schemas ? described!.fit(oneOrAny(schemas)) : { type: 'string' }
    if (constraint && schema.type === 'string') schema['pattern'] ??= `^(?:${constraint})$`
    return parameter(name, 'path', true, schema)
  })
}

function queryParameters({ root, fit }: Described): Parameter[] {
  const [branches, properties] = [branchesOf(root, root), propertiesOf(root)]
  // An object's members are sent as the query's keys.
  if (properties.size === 0) return [parameter('query', 'query', false, fit(root))]
  const isRequired = (name: string): boolean =>
    branches[root.allOf ? 'some' : 'every'](({ required }) => required?.includes(name))
  return [...properties].map(([name, schemas]) =>
    parameter(name, 'query', isRequired(name), fit(oneOrAny(schemas))),
  )
}

/** A form can hold only values and lists of them, and only a multipart form can hold a file. */
function bodyTypes(root: JsonSchema): string[] {
  const members = [...propertiesOf(root).values()]
    .flat()
    .flatMap((schema) => branchesOf(schema, root))
  const values = members.flatMap((member) =>
    member.type === 'array' ? branchesOf(member.items, root) : [member],
  )
  if (values.some(({ format }) => format === 'binary')) return ['multipart/form-data']
  const isFlat =
    values.length > 0 && values.every(({ type }) => type !== 'object' && type !== 'array')
  return isFlat ? ['application/json', 'application/x-www-form-urlencoded'] : ['application/json']
}

/** An async schema can't be asked in time, and counts as needing a value. */
function needsValue(schema: Schema): boolean {
  const result = attempt<Result | void>(() => schema['~standard'].validate(undefined), ignore)
  return !result || 'then' in result || result.issues !== undefined
}

export function operationOf(
  route: Route,
  variables: Variable[],
  components: Components,
): Operation {
  const { params, query, body, responses = {}, tags, ...texts } = route.options
  function describe(what: string, schema: Schema, side: Side): Described {
    try {
      const root = jsonSchemaOf(schema, side)
      return { root, fit: components.adopt(root, side) }
    } catch (cause) {
      const fault = `OpenAPI can't describe the ${what} of ${route.label}: ${messageOf(cause).replace(/\.$/, '')}.`
      throw codedError('RACKLINE_BAD_SCHEMA', fault, { cause })
    }
  }

  const operation: Operation = { ...texts, tags: tags && [...tags], responses: {} }
  function addError(status: string, format: Format): void {
    const response = (operation.responses[status] ??= { description: reasonPhrase(Number(status)) })
    response.content = { ...errorContent(format, components), ...response.content }
  }
  // An operation must have a response.
  const listed = Object.keys(responses).length > 0 ? responses : { default: 'The reply' }
  for (const [status, given] of Object.entries(listed)) {
    const name = /^\d+$/.test(status) ? reasonPhrase(Number(status)) : 'The reply'
    const response = (operation.responses[status] = {
      description: typeof given === 'string' ? given : name,
    })
    if (isSchema(given)) {
      const { root, fit } = describe(`response ${status}`, given, 'output')
      Object.assign(response, { content: { 'application/json': { schema: fit(root) } } })
    } else if (typeof given === 'string' && /^[45]/.test(status)) {
      for (const format of thrownFormats(route)) addError(status, format)
    }
  }
  for (const [status, format] of refusalsOf(route)) addError(String(status), format)

  const parameters = [
    ...pathParameters(variables, params && describe('params', params, 'input')),
    ...(query ? queryParameters(describe('query', query, 'input')) : []),
  ]
  if (parameters.length > 0) operation.parameters = parameters
  if (body) {
    const { root, fit } = describe('body', body, 'input')
    const content = Object.fromEntries(bodyTypes(root).map((type) => [type, { schema: fit(root) }]))
    operation.requestBody = { required: needsValue(body), content }
  }
  return operation
}
