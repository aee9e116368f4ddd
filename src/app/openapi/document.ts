// An app as an OpenAPI 3.1 document.

import { isDeepStrictEqual } from 'node:util'

import { check, is } from '../../options.ts'
import type { Scope } from '../scope.ts'
import { Components } from './components.ts'
import { operationOf } from './operation.ts'
import { templateOf, unusedName, variablesOf } from './paths.ts'
import { type Route, routesOf } from './routes.ts'
import type { OpenApiDocument, OpenApiInfo, Operation } from './types.ts'

type Schemes = OpenApiDocument['components']['securitySchemes']

/**
 * A request needs all of its guards. Where some apply only at times, it may need just the others.
 */
function securityOf({ middleware }: Route, schemes: Schemes): Operation['security'] {
  const [all, always]: [Record<string, []>, Record<string, []>] = [{}, {}]
  for (const { traits, isAlways } of middleware) {
    if (!traits.refusal?.scheme) continue
    const [wanted, scheme] = traits.refusal.scheme
    const name = unusedName(
      wanted,
      (name) => name in schemes && !isDeepStrictEqual(schemes[name], scheme),
    )
    schemes[name] = scheme
    all[name] = []
    if (isAlways) always[name] = []
  }
  if (Object.keys(all).length === 0) return undefined
  return isDeepStrictEqual(all, always) ? [all] : [all, always]
}

export function openapi(app: Scope, given: OpenApiInfo): OpenApiDocument {
  check('openapi: the argument', given, ['an object such as { title, version }', is.object[1]])
  for (const name of ['title', 'version']) check(`openapi: "${name}"`, given[name], is.string)
  const { servers, ...info } = given
  const [components, securitySchemes, paths] = [
    new Components(),
    {},
    {} as OpenApiDocument['paths'],
  ]
  // Templates that differ only in their names are one path, so the first route's names count.
  const [namesByShape, ids] = [new Map<string, string[]>(), new Set<string>()]
  for (const route of routesOf(app)) {
    const [shape, own] = [templateOf(route.path), variablesOf(route.path)]
    const names = namesByShape.get(shape) ?? own.map(({ name }) => name)
    namesByShape.set(shape, names)
    const [item, method] = [
      (paths[templateOf(route.path, names)] ??= {}),
      route.method.toLowerCase(),
    ]
    if (method in item) continue
    const variables = own.map((variable, at) => ({ ...variable, name: names[at]! }))
    const operation = (item[method] = operationOf(route, variables, components))
    operation.security = securityOf(route, securitySchemes)
    if (operation.operationId)
      ids.add((operation.operationId = unusedName(operation.operationId, (id) => ids.has(id))))
  }
  const document = {
    openapi: '3.1.0',
    info,
    servers,
    paths,
    components: { schemas: components.schemas, securitySchemes },
  }
  // A copy that shares nothing with the app, and has no `undefined`.
  return JSON.parse(JSON.stringify(document)) as OpenApiDocument
}
