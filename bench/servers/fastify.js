import { randomUUID } from 'node:crypto'
import { readFileSync } from 'node:fs'

import fastify, { LogController } from 'fastify'

import { JWT_KEY, LOG_FILE, ORIGIN } from '../lib/shared.js'

const route = (app) =>
  void app.get('/users/:id', (request, reply) => void reply.send({ id: request.params.id }))

async function withJwt(app, verify) {
  await app.register(import('@fastify/jwt'), {
    secret: { public: readFileSync(JWT_KEY, 'utf8') },
    verify: { algorithms: ['RS256'], ...verify },
  })
  app.get(
    '/me',
    { onRequest: (request) => request.jwtVerify() },
    (request, reply) => void reply.send({ id: request.user.sub }),
  )
}

const variants = {
  sync: route,
  createServer: route,
  async: (app) => void app.get('/users/:id', async (request) => ({ id: request.params.id })),
  five(app) {
    app.decorateRequest('step', 0)
    for (const n of [1, 2, 3, 4, 5])
      app.addHook('onRequest', (request, _, done) => ((request.step = n), done()))
    route(app)
  },
  async stack(app) {
    await app.register(import('@fastify/helmet'))
    await app.register(import('@fastify/cors'), { origin: [ORIGIN] })
    await app.register(import('@fastify/rate-limit'), { max: 1e12, timeWindow: 600_000 })
    app.addHook(
      'onRequest',
      (request, reply, done) => (reply.header('x-request-id', request.id), done()),
    )
    // One line a request, with the fields of the combined format.
    app.addHook('onResponse', ({ ip, method, url, headers, log }, reply, done) => {
      log.info({
        ip,
        method,
        url,
        status: reply.statusCode,
        bytes: reply.getHeader('content-length'),
        referer: headers.referer,
        agent: headers['user-agent'],
      })
      done()
    })
    route(app)
  },
  async validated(app) {
    const { Items } = await import('../lib/schemas.js')
    app.setValidatorCompiler(({ schema }) => (value) => {
      const { data, error } = schema.safeParse(value)
      return error ? { error } : { value: data }
    })
    app.post(
      '/echo',
      { schema: { body: Items } },
      (request, reply) => void reply.send(request.body),
    )
  },
  jwt: (app) => withJwt(app, {}),
  jwtCached: (app) => withJwt(app, { cache: 2000 }),
  echo: (app) => void app.post('/echo', (request, reply) => void reply.send(request.body)),
}

/** Pino at its fastest: buffered, and written in the background. */
async function logging() {
  const stream = (await import('pino')).destination({
    dest: LOG_FILE,
    sync: false,
    minLength: 4096,
  })
  return {
    logger: { stream },
    logController: new LogController({ disableRequestLogging: true }),
    requestIdHeader: 'x-request-id',
    genReqId: () => randomUUID(),
  }
}

async function onRackline() {
  const { createServer } = await import('../../dist/index.js')
  return { serverFactory: (listener) => createServer(listener) }
}

const app = fastify(await { stack: logging, createServer: onRackline }[process.argv[2]]?.())
await variants[process.argv[2]](app)
await app.listen({ port: Number(process.env.PORT), host: '127.0.0.1' })
