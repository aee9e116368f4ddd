// An app behind guards, and clients that give the status they got.

import * as r from 'rackline'

import { serve } from './index.ts'

export const ok = (req) => r.json(req.state.user ?? null)
export const guarded = (...guards) =>
  r
    .rackline()
    .use(...guards)
    .run(ok)
export const status = async (app, headers, method = 'GET', path = '/') =>
  (await app.request(path, { method, headers })).status
export const behindProxy = async (t, app) => {
  const get = await serve(t, app, { trustProxy: ['127.0.0.1'] })
  return async (ip) => (await get('/', { headers: { 'x-forwarded-for': ip } })).status
}
