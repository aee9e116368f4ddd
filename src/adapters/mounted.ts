// The URL as a mounted app gets it. It is made from the resolved path, which is the one that the guards saw.

import { Field } from '../bridge/head.ts'
import { RequestView } from '../message/request.ts'
import type { RacklineRequest } from '../types.ts'

export function origin(req: RacklineRequest): string {
  return `${req.protocol}://${RequestView.head(req).field(Field.authority) || 'localhost'}`
}

export function search(req: RacklineRequest): string {
  const query = req.queryString
  return query === '' ? '' : `?${query}`
}

export function relativeUrl(req: RacklineRequest): string {
  return (req.pathInfo || '/') + search(req)
}
