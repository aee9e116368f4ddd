// The app of the mixed trial. Each reply repeats a value of its request, and each request is logged
// by its id.

import { AsyncLocalStorage } from 'node:async_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'

import { WebSocketServer } from 'ws'
import { z } from 'zod'

import * as r from '../../dist/index.js'

export const settings = JSON.parse(process.env.SOAK_SETTINGS)
const { folder, secret, redisPort, upstreamPorts } = settings

const store = r.redisStore({ url: `redis://127.0.0.1:${redisPort}`, timeout: 5000 })
const context = new AsyncLocalStorage()
const PADDING = ' a page of text.'.repeat(100)

export function listener(req, res) {
  if (req.method === 'POST') req.pipe(res)
  else context.run(req.headers['x-value'], () => setImmediate(() => res.end(context.getStore())))
}

const sockets = new WebSocketServer({ noServer: true })
export const upgrade = (req, socket, head) =>
  sockets.handleUpgrade(req, socket, head, (ws) =>
    ws.on('error', () => {}).on('message', (data, binary) => ws.send(data, { binary })),
  )

async function* halves(text) {
  yield text.slice(0, 3)
  await nextTurn()
  yield text.slice(3)
}

async function* events(data) {
  yield { data }
}

async function firstPart(req) {
  for await (const part of req.parts()) return r.text(await part.text())
}

const sessions = (options) =>
  r
    .rackline()
    .use(r.cache({ seconds: 5 }), r.session({ secret, ...options }))
    .post('/:user', (req) => r.text((req.session.user = req.params.user)))
    .get('/', (req) => r.text(req.session.user ?? 'nobody'))

/**
 * It leaves `/node` to the caller: to mount `listener` there, or to fall through to it under
 * `createServer`.
 */
export const createApp = () =>
  r
    .rackline({ pubsub: store })
    .use(
      r.requestId(),
      r.accessLog({ format: '$request_id $status', path: `${folder}/access.log` }),
    )
    .use(r.metrics(), r.errorHandler({ format: 'problem', logger() {} }), r.cors())
    .location('/former/:id', (former) => former.use(r.rewrite('/users/{id}')))
    .get('/users/:id', (req) => r.json(req.params.id))
    .get('/moved/:id', r.redirect('/users/{id}'))
    .get('/later/:id', (req) =>
      context.run(req.params.id, () => nextTurn().then(() => r.text(context.getStore()))),
    )
    .get('/refuse/:id', (req) => Promise.reject(new r.HttpError(409, req.params.id)))
    .get('/stream/:id', (req) => [200, {}, halves(req.params.id)])
    .get('/events/:id', (req) => r.sse(events(req.params.id)))
    .get('/cached/:key', r.cache({ seconds: 2, maxBytes: 2 ** 19 }), r.compress(), (req) =>
      r.text(req.params.key + PADDING),
    )
    .get(
      '/shared/:key',
      r.rateLimit({ requests: 1e9, seconds: 5, store }),
      r.cache({ seconds: 2, store }),
      (req) => r.text(req.params.key),
    )
    .get('/claims', r.jwtAuth({ secret }), r.cache({ seconds: 5 }), (req) =>
      r.text(req.state.user.sub),
    )
    .get('/download/:name', (req) => r.file(req.params.name, { root: `${folder}/public` }))
    .post('/echo', r.bodyParser(), (req) => r.json(req.parsedBody.value))
    .post('/valid', { body: z.object({ value: z.string() }) }, (req) =>
      r.json(req.valid.body.value),
    )
    .post('/parts', firstPart)
    .ws('/rooms/:room', {
      compress: true,
      open: (socket) => socket.subscribe(socket.req.params.room),
      message: (socket, data) => (
        socket.send(data),
        socket.publish(socket.req.params.room, `heard ${data}`)
      ),
    })
    .mount('/cookie', sessions())
    .mount('/stored', sessions({ store }))
    .mount('/proxy', r.proxy(upstreamPorts.map((port) => `http://127.0.0.1:${port}`)))
    .location('/files', (files) => files.use(r.serveStatic(`${folder}/public`)))

export default createApp().mount('/node', r.fromNode(listener, { upgrade }))
