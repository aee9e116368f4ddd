// Lists an app's routes, each with the middleware that its requests meet.

import { codedError } from '../../errors.ts'
import type { RouteOptions } from '../../schema/route-options.ts'
import type { Pattern } from '../../types.ts'
import { labelOf, routeOf, runTarget } from '../describe.ts'
import type { Filters } from '../generated.ts'
import { type Layer, type Traits, traitsOf } from '../layer.ts'
import type { Item, Scope } from '../scope.ts'
import { ALWAYS, coverage, NEVER, type Path, pathsUnder, SOMETIMES } from './paths.ts'

const ALL_METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE']

export interface Route {
  label: string
  method: string
  path: Path
  options: RouteOptions
  /** From the outside in. */
  middleware: { traits: Traits; isAlways: boolean }[]
}

/** A scope, or the inside of a `when`. */
interface Place {
  outer?: Place
  prefixes: Path[] | undefined
  label: string
  filters: Filters
  /** A function decides which requests enter. */
  isConditional?: boolean
}

interface Met {
  traits: Traits
  place: Place
  /** What its `skipPaths` are relative to. */
  scope: Place
}

const takesMethod = ({ filters: { methods } }: Place, method: string): boolean =>
  !methods ||
  [methods]
    .flat()
    .some((one) => one.toUpperCase() === method || (method === 'HEAD' && /^get$/i.test(one)))

const around = (place: Place | undefined): Place[] => (place ? [place, ...around(place.outer)] : [])

function metIn(layer: Layer, place: Place, scope: Place): Met[] {
  const traits = traitsOf(layer)
  if (!traits.when) return [{ traits, place, scope }]
  const { condition, stack } = traits.when
  const inner: Place =
    typeof condition === 'function'
      ? { ...place, outer: place, isConditional: true }
      : { ...place, outer: place, prefixes: pathsUnder(scope.prefixes, condition, true) }
  return stack.flatMap((each) => metIn(each, inner, scope))
}

/**
 * Middleware stays on the stack after its location, so it may also apply to a route that is written
 * further down.
 */
function reach({ traits, place, scope }: Met, own: Place[], method: string, path: Path): number {
  function ofPlace(each: Place): number {
    if (own.includes(each)) return ALWAYS
    if (!takesMethod(each, method)) return NEVER
    const isOpen =
      each.isConditional || Object.keys(each.filters).some((name) => name !== 'methods')
    return Math.min(isOpen ? SOMETIMES : ALWAYS, coverage(each.prefixes, path, true))
  }
  const skipped = (pattern: Pattern): number =>
    coverage(pathsUnder(scope.prefixes, pattern, true), path, false)
  const skips = (traits.refusal?.skipPaths ?? []).map((pattern) => ALWAYS - skipped(pattern))
  return Math.min(...around(place).map(ofPlace), ...skips)
}

function routesOfItem(item: Item & { kind: 'route' }, place: Place, earlier: Met[]): Route[] {
  if (item.method === 'WS') return []
  const [label, own] = [labelOf(item, place.label), around(place)]
  const paths = pathsUnder(place.prefixes, item.pattern, false)
  if (!paths && item.options) {
    const advice = 'Write its pattern as a string, with constraints such as /:id([0-9]+).'
    throw codedError(
      'RACKLINE_BAD_SCHEMA',
      `OpenAPI can't describe the path of ${label}. ${advice}`,
    )
  }
  const met = [...earlier, ...item.stack.flatMap((layer) => metIn(layer, place, place))]
  const methods = (item.method ? [item.method] : ALL_METHODS).filter((one) =>
    own.every((at) => takesMethod(at, one)),
  )
  return (paths ?? []).flatMap((path) =>
    methods.map((method) => {
      const reached = met.map((each) => ({
        traits: each.traits,
        extent: reach(each, own, method, path),
      }))
      const middleware = reached.flatMap(({ traits, extent }) =>
        extent ? [{ traits, isAlways: extent === ALWAYS }] : [],
      )
      return { label, method, path, options: item.options ?? {}, middleware }
    }),
  )
}

export function routesOf(app: Scope): Route[] {
  const [routes, met]: [Route[], Met[]] = [[], []]
  function walk({ written: { items, run } }: Scope, place: Place): void {
    for (const item of items) {
      if (item.kind === 'use') met.push(...metIn(item.layer, place, place))
      else if (item.kind === 'route') routes.push(...routesOfItem(item, place, met))
      else {
        const [prefixes, label] = [
          pathsUnder(place.prefixes, item.pattern, true),
          routeOf(place.label, item.pattern),
        ]
        walk(item.scope, { outer: place, prefixes, label, filters: item.filters })
      }
    }
    const target = run && runTarget(run)
    if (typeof target === 'object') walk(target, place)
  }
  walk(app, { prefixes: [[]], label: '', filters: {} })
  return routes
}
