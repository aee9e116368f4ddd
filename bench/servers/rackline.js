import { createReadStream, readFileSync } from 'node:fs'

import * as r from '../../dist/index.js'
import { BIG_FILE, JWT_KEY, LOG_FILE, ORIGIN, PUBLIC, TLS } from '../lib/shared.js'

const user = (req) => r.json({ id: req.params.id })
const route = (app) => app.get('/users/:id', user)
const log = () => r.accessLog({ format: 'combined', path: LOG_FILE })
const limit = (requests) => r.rateLimit({ requests, seconds: 600 })

async function count(body) {
  let bytes = 0
  for await (const chunk of body) bytes += chunk.length
  return r.json(bytes)
}

const variants = {
  sync: route,
  tls: route,
  busy: route,
  async: (app) => app.get('/users/:id', async (req) => r.json({ id: req.params.id })),
  many(app) {
    for (let n = 0; n < 1999; n++)
      app.get(n % 2 ? `/api/res${n}/:id/items/:item` : `/res${n}/:id`, user)
    route(app)
  },
  log: (app) => route(app.use(log())),
  metrics: (app) => route(app.use(r.metrics())),
  stack: (app) =>
    route(
      app.use(
        r.requestId(),
        log(),
        r.securityHeaders(),
        r.cors({ origins: [ORIGIN] }),
        limit(1e12),
      ),
    ),
  five: (app) =>
    route(app.use(...[1, 2, 3, 4, 5].map((n) => (req, next) => ((req.state.step = n), next())))),
  redirect: (app) =>
    app.mount('/old', r.redirect('/new{path_info}{query}', { type: 'moved_permanently' })),
  static: (app) => app.use(r.serveStatic(PUBLIC)),
  echo: (app) => app.post('/echo', r.bodyParser(), (req) => r.json(req.parsedBody)),
  async validated(app) {
    const { Items } = await import('../lib/schemas.js')
    app.post('/echo', { body: Items }, (req) => r.json(req.valid.body))
  },
  proxy: (app) => app.run(r.proxy(`http://127.0.0.1:${process.env.UPSTREAM}`)),
  jwt: (app) =>
    app.get('/me', r.jwtAuth({ keys: [readFileSync(JWT_KEY)] }), (req) =>
      r.json({ id: req.state.user.sub }),
    ),
  sockets: (app) =>
    route(app)
      .ws('/echo', { message: (socket, data) => socket.send(data) })
      .ws('/publish', {
        open: (socket) => socket.subscribe('all'),
        message: (socket, data) => socket.publish('all', data),
      }),
  cache: (app) => route(app.use(r.cache({ seconds: 600 }))),
  refuse: (app) => route(app.use(limit(1))),
  clients: (app) => route(app.use(limit(100))),
  large: (app) =>
    app
      .use(r.serveStatic(PUBLIC))
      .get('/stream', () => [200, {}, createReadStream(BIG_FILE)])
      .put('/upload', (req) => count(req.body))
      .post('/parts', async (req) => {
        for await (const part of req.parts()) return await count(part.body)
      }),
}

const [app, variant] = [r.rackline(), process.argv[2]]
await variants[variant](app)
await app.listen({
  port: Number(process.env.PORT),
  tls: variant === 'tls' ? TLS() : undefined,
  busyPoll: variant === 'busy' ? 200 : 0,
  trustProxy: variant === 'clients' ? ['127.0.0.1'] : [],
})
