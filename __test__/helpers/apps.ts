// Small apps and handlers to put a feature in front of.

import * as r from 'rackline'

export const who = () =>
  r.rackline().run((req) => r.json([req.ip, req.protocol, req.host, req.port]))

export const ok = () => r.text('ok')
export const through = (middleware, handler = ok) => r.rackline().use(middleware).run(handler)
export const headersOf = async (app, path = '/', init) =>
  Object.fromEntries((await app.request(path, init)).headers)

export const okApp = () => r.rackline().run(r.respond(200, {}, 'ok'))
