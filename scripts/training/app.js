// The service that a release build is trained on: a small library's API and site. It shares no code
// with the benchmark.

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

import * as r from '../../dist/index.js'

const BOOKS = Array.from({ length: 60 }, (_, n) => ({
  isbn: `978-${n}`,
  title: `Volume ${n}`,
  copies: n % 4,
}))
const book = (req) => r.json(BOOKS[req.params.number % BOOKS.length])

async function* rows() {
  for (const { isbn, title } of BOOKS.slice(0, 6)) yield `${isbn},${title}\n`
}

async function stamped(req, next) {
  req.state.branch = req.header('x-branch') ?? 'main'
  const reply = await next()
  reply[1]['x-branch'] = req.state.branch
  return reply
}

function catalogue(scope) {
  scope
    .get('/books/:number', book)
    .get('/books/:number([0-9]+)/loans/:loan', async (req) => r.json(req.params))
    .get('/search', (req) =>
      r.json(BOOKS.filter(({ title }) => title.endsWith(req.query.get('q')))),
    )
    .get('/status', () => r.text('open'))
    .get('/notice', stamped, (req) => r.html(`<p>Welcome to ${req.state.branch}</p>`))
    .post('/loans', r.bodyParser(), (req) => r.json(req.parsedBody, { status: 201 }))
    .put('/covers/:number', r.maxBody(1e6), async (req) => r.json((await req.bytes()).length))
    .delete('/loans/:loan', () => [204, {}])
    .get('/export.csv', () => [200, { 'content-type': 'text/csv' }, rows()])
}

export const legacy = (req, res) =>
  req.resume().on('end', () => res.setHeader('x-path', req.url).end('legacy'))

const READING_ROOM = {
  compress: true,
  open: (socket) => socket.subscribe('room'),
  message: (socket, data) => (
    data.length % 5 === 0 && socket.publish('room', data),
    socket.send(data)
  ),
}

/** `archive` is the URL of another server. */
export function library(folder, archive) {
  writeFileSync(join(folder, 'index.html'), '<h1>Library</h1>'.repeat(90))
  writeFileSync(join(folder, 'site.js'), 'let open = true;'.repeat(900))
  const log = (format) => r.accessLog({ format, path: join(folder, '.log') })
  const limit = (requests) => r.rateLimit({ requests, seconds: 1 })
  const browser = [r.securityHeaders(), r.cors({ origins: ['https://library.test'] })]
  return r
    .rackline()
    .location('/api', (api) =>
      catalogue(api.use(r.metrics(), r.requestId(), log('combined'), ...browser, limit(1e9))),
    )
    .location('/staff', (staff) =>
      catalogue(staff.use(log('json'), r.csrf(), r.bearerAuth({ tokens: ['staff'] }))),
    )
    .location('/site', (site) => site.use(log('common'), r.serveStatic(folder)))
    .get('/all', r.compress(), r.etag(), () => r.json(BOOKS))
    .get('/popular/:number', r.cache({ seconds: 1 }), book)
    .get('/scarce', limit(5), r.respond(200, {}, 'yours'))
    .ws('/room', READING_ROOM)
    .mount('/archive', r.proxy(archive))
    .get('/card/:number', r.jwtAuth({ secret: 'the secret that signs library cards' }), book)
    .mount('/moved', r.redirect('/api{path_info}{query}'))
    .location('/v1', (v1) =>
      v1.use(
        r.rewrite('{path_info}{query}'),
        r.responseHeaders({ set: { 'x-took': '{response_time}' } }),
      ),
    )
    .mount('/legacy', r.fromNode(legacy))
    .mount(
      '/edge',
      r.fromFetch((request) => Response.json({ url: request.url })),
    )
    .location('/', catalogue)
}
