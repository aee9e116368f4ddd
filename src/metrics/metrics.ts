import { traitsOf, withTraits } from '../app/layer.ts'
import { andThen } from '../awaitable.ts'
import { builtin } from '../middleware/builtin.ts'
import type { MetricsOptions } from '../middleware/generated.ts'
import { RequestView } from '../request/request.ts'
import type { Handler, Middleware, Reply } from '../types.ts'
import { allLayers, register, snapshotOf, workers } from './layers.ts'
import { CONTENT_TYPE, exposition } from './prometheus.ts'

/**
 * Counts the requests that pass it, and how long they take, for `serveMetrics`.
 * @example app.use(metrics()).get('/metrics', serveMetrics())
 */
export function metrics(options: MetricsOptions = {}): Middleware {
  const middleware = builtin('metrics', options)
  register(traitsOf(middleware).builtin!)
  return middleware
}

/**
 * Gives the figures of its app's `metrics` in Prometheus's text format, or in an app with none,
 * those of all other apps. Under `--workers` they are summed over all workers.
 */
export function serveMetrics(): Handler<unknown> {
  const handler: Handler<unknown> = (req) => {
    const { builtins } = RequestView.call(req as Parameters<Handler>[0])
    const own = allLayers().filter((layer) => builtins.includes(layer))
    return andThen(
      workers.sum?.() ?? snapshotOf(own.length > 0 ? own : allLayers()),
      (snapshot): Reply => [
        200,
        { 'content-type': CONTENT_TYPE, 'cache-control': 'no-store' },
        exposition(snapshot),
      ],
    )
  }
  return withTraits(handler, { label: 'serveMetrics()' })
}
