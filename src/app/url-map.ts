// The order in which `map` mounts its entries.

import type { Filters } from './generated.ts'

type Where = Filters & { path: string }

function parse(key: string): Where {
  const [, host, port, path] = /^https?:\/\/(\[[^\]]*\]|[^/:]*)(?::(\d+))?(.*)$/is.exec(key) ?? []
  if (host === undefined) return { path: key }
  return {
    path: path || '/',
    hosts: [host],
    ...(port === undefined ? {} : { ports: [Number(port)] }),
  }
}

/**
 * Larger goes first. Length is counted in segments, and a literal beats a capture, so no entry
 * hides another.
 */
function rank({ path, hosts, ports }: Where): number[] {
  const segments = path.replace(/\/\*$/, '').split('/').filter(Boolean)
  const host = hosts === undefined ? 0 : hosts[0]?.startsWith('*') ? 1 : 2
  return [
    host,
    ports?.length ?? 0,
    segments.length,
    ...segments.map((segment) => Number(!/[:*]/.test(segment))),
  ]
}

export function orderMounts<T>(mounts: Record<string, T>): [Where, T][] {
  const entries = Object.entries(mounts).map(([key, app]): [Where, T] => [parse(key), app])
  return entries.sort(([a], [b]) => {
    const first = rank(a)
    return (
      rank(b)
        .map((score, index) => score - (first[index] ?? 0))
        .find((difference) => difference !== 0) ?? 0
    )
  })
}
