// A JSON API: CORS, a rate limit, token auth, a JSON log, a cache and errors.
// Run it with `npx rackline examples/api.js`; with REDIS_URL, all workers share the limit and the cache.

import * as r from 'rackline'

const { API_TOKEN = 'letmein', APP_ORIGIN = 'https://app.example.com', REDIS_URL } = process.env
const store = REDIS_URL ? r.redisStore({ url: REDIS_URL }) : undefined
const notes = []

class Invalid extends Error {}

function addNote(req) {
  if (typeof req.parsedBody?.text !== 'string') throw new Invalid('A note needs a "text"')
  const note = { id: notes.length, text: req.parsedBody.text }
  notes.push(note)
  return r.json(note, { status: 201 })
}

function showNote(req) {
  const note = notes[Number(req.params.id)]
  if (!note) throw new r.HttpError(404, 'No such note')
  // Every holder of a token may see every note, so the cache may share it.
  return r.json(note, { headers: { 'cache-control': 'public, max-age=60' } })
}

export default r
  .rackline()
  .use(r.requestId(), r.accessLog({ format: 'json', skipPaths: ['/health'] }))
  .get('/health', r.respond(200, {}, 'ok'))
  .use(
    r.cors({ origins: [APP_ORIGIN] }),
    r.rateLimit({ requests: 100, seconds: 60, store }),
    r.bearerAuth({ tokens: [API_TOKEN] }),
  )
  .use(r.errorHandler({ statuses: [[Invalid, 422]] }))
  .post('/notes', r.bodyParser(), addNote)
  .get('/notes/:id([0-9]+)', r.cache({ seconds: 60, store }), showNote)
