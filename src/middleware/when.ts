import { routedOnly } from '../app/layer.ts'
import { asMiddleware } from '../app/as-layer.ts'
import { check, checkPattern, either, is } from '../options.ts'
import type { Middleware, Pattern, RacklineRequest } from '../types.ts'

/**
 * Runs middleware only under a prefix, in any letter case, or only where a function says so.
 * @example app.use(when('/api', cors()), when((req) => req.method === 'POST', bodyParser()))
 */
export function when(
  condition: Pattern | ((req: RacklineRequest) => unknown),
  ...middleware: Middleware[]
): Middleware {
  check('when: the condition', condition, either(is.pattern, is.function))
  if (typeof condition !== 'function') checkPattern('when: the condition', condition)
  const label = `when(${typeof condition === 'function' ? condition.name || 'function' : String(condition)})`
  return routedOnly({
    label,
    when: { condition, stack: middleware.map((layer) => asMiddleware('when()', layer)) },
  })
}
