// Refuses what can't be meant as middleware or as a handler, and says what to write instead.

import { codedError, show } from '../errors.ts'
import { isObject } from '../options.ts'
import { isSchema } from '../schema/standard.ts'
import { type Layer, traitsOf } from './layer.ts'

const factories = new WeakMap<object, string>()

/** These make a layer, and are none themselves. */
export function markFactories(byName: Record<string, object>): void {
  for (const [name, factory] of Object.entries(byName)) factories.set(factory, name)
}

/** A second parameter with Express's or Fastify's name, on which one of their methods is called. */
const ANSWERS_BY_CALL =
  /^[^(]*\(\s*\w+\s*,\s*(res|response|reply)\s*\)[^]*?(?<![\w$.'"`])\1\.(send\w*|json|end|status|code|set|setHeader|write\w*|redirect|render)\(/

function takesResponse(layer: Function): boolean {
  const source = layer.length === 2 ? Function.prototype.toString.call(layer) : ''
  const name = ANSWERS_BY_CALL.exec(source)?.[1]
  // Unless the name is declared again, and so may be something else there.
  return (
    name !== undefined &&
    !new RegExp(`\\b${name}\\b\\s*(\\)\\s*(=>|\\{)|=[^=])`).test(source.replace(/^[^)]*\)/, ''))
  )
}

const isExpressApp = (value: unknown): boolean =>
  typeof value === 'function' && 'handle' in value && 'use' in value

function adviceFor(value: unknown): string | undefined {
  if (isObject(value) && 'written' in value) return 'To nest an app, use mount() or run().'
  if (typeof value === 'string') return 'To limit middleware to a path, use location() or when().'
  if (isSchema(value))
    return 'A schema goes in an object right after the pattern, as in { body: schema }.'
  if (isObject(value) && Object.values(value).some(isSchema))
    return 'Schemas go right after the pattern of a route, before its middleware.'
  if (Array.isArray(value)) {
    if (typeof value[0] !== 'number') return 'Spread a list, as in use(...list).'
    return "That is a reply. To send it, write () => reply. To parse bodies, as Express's json() does, use bodyParser()."
  }
  if (typeof value !== 'function')
    return 'Give it a function; wrap an app of another framework in fromNode() or fromFetch().'
  if (factories.has(value)) return `Its brackets are missing: write ${factories.get(value)}().`
  if (value.length <= 2 && !takesResponse(value)) return undefined
  if (isExpressApp(value))
    return 'Wrap it, as in fromNode(app), or serve it with createServer(app).'
  const own = 'Write (req, next) => next() for middleware, and (req) => json(value) for a handler.'
  return `Its (req, res, next) are those of Express: put it in an Express app, and mount that with fromNode(). ${own}`
}

function describe(value: unknown): string {
  if (isExpressApp(value)) return 'an Express app'
  return isObject(value) && 'written' in value ? 'an app' : show(value)
}

export function asMiddleware(call: string, value: unknown): Layer {
  const advice = adviceFor(value)
  if (advice === undefined) return value as Layer
  throw codedError('RACKLINE_BAD_LAYER', `${call} can't take ${describe(value)}. ${advice}`)
}

export function asHandler(call: string, value: unknown): Layer {
  const layer = asMiddleware(call, value)
  const { role, label } = traitsOf(layer)
  if (role !== 'middleware') return layer
  const advice = `Put a handler after it, or write location('/path', (scope) => scope.use(${label})).`
  throw codedError(
    'RACKLINE_BAD_LAYER',
    `${call} needs a handler, and ${label} is middleware. ${advice}`,
  )
}
