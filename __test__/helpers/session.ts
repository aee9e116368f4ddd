// An app that does to its session what the path says, and a client that keeps its cookie.

import * as r from 'rackline'

import { sleep } from './index.ts'

export const SECRET = 'a secret of at least thirty-two characters'

export function sessionApp(options) {
  return r
    .rackline()
    .use(r.session({ secret: SECRET, ...options }))
    .run(async (req) => {
      if (req.path === '/slow') await sleep(100)
      if (req.path === '/renew') r.renewSession(req)
      if (req.path === '/end') req.session = null
      Object.assign(req.session, Object.fromEntries(req.query))
      return r.json(req.session, { headers: { 'set-cookie': 'own=1' } })
    })
}

/**
 * Gives the session as the app saw it, the session's `Set-Cookie` line, and the cookie to send
 * next.
 */
export async function visit(app, path, cookie = '') {
  const response = await app.request(path, { headers: { cookie } })
  const line = response.headers.getSetCookie()[1]
  return {
    status: response.status,
    data: response.ok && (await response.json()),
    line,
    cookie: line?.split(';')[0] ?? cookie,
  }
}
