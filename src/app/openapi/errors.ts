// The replies that Rackline itself may give for a route.

import { PROBLEM_TYPE } from '../../message/problem.ts'
import type { JsonSchema } from '../../schema/json-schema.ts'
import { MAX_ERRORS, PLACES } from '../../schema/validate.ts'
import type { Components } from './components.ts'
import type { Route } from './routes.ts'
import type { Content } from './types.ts'

const [TEXT, INTEGER] = [{ type: 'string' }, { type: 'integer' }]

const object = (properties: Record<string, JsonSchema>, ...optional: string[]): JsonSchema => ({
  type: 'object',
  properties,
  required: Object.keys(properties).filter((name) => !optional.includes(name)),
})

const PROBLEM = { type: TEXT, title: TEXT, status: INTEGER, detail: TEXT }
const FAULT = object({
  in: { type: 'string', enum: [...PLACES] },
  path: { type: 'array', items: { type: ['string', 'number'] } },
  message: TEXT,
})

const FORMATS = {
  json: ['application/json', 'Error', object({ error: TEXT, status: INTEGER })],
  problem: [
    PROBLEM_TYPE,
    'Problem',
    object(
      { ...PROBLEM, errors: { type: 'array', items: FAULT, maxItems: MAX_ERRORS } },
      'detail',
      'errors',
    ),
  ],
} as const

export type Format = keyof typeof FORMATS | 'text'

export function errorContent(format: Format, components: Components): Content {
  if (format === 'text') return { 'text/plain': { schema: TEXT } }
  const [type, name, schema] = FORMATS[format]
  const root = { $ref: `#/$defs/${name}`, $defs: { [name]: schema } }
  return { [type]: { schema: components.adopt(root, 'output')(root) } }
}

/** The formats that an error may have once it has passed this middleware on its way out. */
function formatsThrough(middleware: Route['middleware'], isThrown: boolean): Format[] {
  const formats: Format[] = []
  for (const {
    traits: { errorFormat },
    isAlways,
  } of middleware.toReversed()) {
    if (!errorFormat || (errorFormat === 'json' && !isThrown)) continue
    formats.push(errorFormat)
    if (isAlways) return formats
  }
  return [...formats, 'text']
}

export const thrownFormats = ({ middleware }: Route): Format[] => formatsThrough(middleware, true)

/** Each status that routing, a guard or validation may answer with, and its format. */
export function refusalsOf({ middleware, options, path }: Route): [number, Format][] {
  const refused = (statuses: number[], outer: Route['middleware']): [number, Format][] =>
    statuses.flatMap((status) =>
      formatsThrough(outer, false).map((format): [number, Format] => [status, format]),
    )
  const invalid = options.body ? [400, 413, 415, 422] : options.params || options.query ? [422] : []
  return [
    ...refused(path.some(({ text }) => text === undefined) ? [400, 404] : [], middleware),
    ...middleware.flatMap(({ traits }, at) =>
      refused(traits.refusal?.statuses ?? [], middleware.slice(0, at)),
    ),
    ...invalid.map((status): [number, Format] => [status, 'problem']),
  ]
}
