// Prometheus's text format, with the names of OpenTelemetry's conventions.

import type { MetricsSeries, MetricsSnapshot } from '../middleware/generated.ts'

export const CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8'

const DURATION = 'http_server_request_duration_seconds'
const ACTIVE = 'http_server_active_requests'

const quoted = (value: string): string =>
  `"${value.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`

function histogram({
  labels: { method, route, status },
  bounds,
  counts,
  seconds,
}: MetricsSeries): string[] {
  const labels = `http_request_method="${method}",http_route=${quoted(route ?? '')},http_response_status_code="${status}"`
  let total = 0
  const buckets = counts.map(
    (count, at) => `${DURATION}_bucket{${labels},le="${bounds[at] ?? '+Inf'}"} ${(total += count)}`,
  )
  return [
    ...buckets,
    `${DURATION}_sum{${labels}} ${seconds}`,
    `${DURATION}_count{${labels}} ${total}`,
  ]
}

export function exposition({ active, series }: MetricsSnapshot): string {
  const lines = [
    `# HELP ${DURATION} Duration of HTTP server requests, to the reply's last byte.`,
    `# TYPE ${DURATION} histogram`,
    ...series.flatMap(histogram),
    `# HELP ${ACTIVE} Number of HTTP server requests that are running.`,
    `# TYPE ${ACTIVE} gauge`,
    `${ACTIVE} ${active}`,
  ]
  return `${lines.join('\n')}\n`
}
