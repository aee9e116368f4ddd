// An app behind a cache, and a client that says where each reply came from.

import * as r from 'rackline'

/** An app whose replies are numbered, and a function that gives `HIT 1` and the like. */
export function counting(options = {}, reply = (_, count) => r.text(count), outer = []) {
  let count = 0
  const app = r
    .rackline()
    .use(...outer, r.cache({ seconds: 60, ...options }))
    .run((req) => reply(req, String(++count)))
  const ask = (url = '/', headers, init) =>
    app
      .request(url, { headers, ...init })
      .then(async (it) => `${it.headers.get('x-cache')} ${await it.text()}`)
  return Object.assign(ask, { app, count: () => count })
}

export const withHeaders = (headers) => (_, count) => r.text(count, { headers })

/** An HTTP date, this many seconds from now. */
export const date = (seconds) => new Date(Date.now() + seconds * 1000).toUTCString()
