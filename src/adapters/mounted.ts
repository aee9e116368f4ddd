// The URL as a mounted app gets it. It is made from the resolved path, which is the one that the guards saw.

import type { RacklineRequest } from '../types.ts'

export function search(req: RacklineRequest): string {
  const query = req.queryString
  return query === '' ? '' : `?${query}`
}

export function relativeUrl(req: RacklineRequest): string {
  return (req.pathInfo || '/') + search(req)
}
