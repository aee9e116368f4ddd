// The app under trial. /stats says how many requests passed the log, and the longest that a timer
// was kept waiting.

import { setTimeout as sleep } from 'node:timers/promises'
import { parentPort } from 'node:worker_threads'

import * as r from '../dist/index.js'

let [passed, open, lagMs, lastTick] = [0, 0, 0, performance.now()]
setInterval(() => {
  lagMs = Math.max(lagMs, performance.now() - lastTick)
  lastTick = performance.now()
}, 5).unref()

async function* endless() {
  open++
  try {
    for (;;) yield 'x'.repeat(16_384)
  } finally {
    open--
  }
}

const PAGE = 'a page of text. '.repeat(100)

const app = r
  .rackline()
  .get('/stats', () => r.json({ passed, open, lagMs }))
  .use(
    r.accessLog({ format: '$status $request_method end', path: process.env.LOG }),
    (_, next) => (passed++, next()),
  )
  .use(r.errorHandler({ logger() {} }), r.requestId(), r.cors())
  .get('/users/:id', (req) => r.json(req.params))
  .get('/wait', (req) => sleep(2000, r.text('late'), { signal: req.signal }))
  .get('/throw', () => Promise.reject(new Error('thrown on purpose')))
  .get('/endless', () => [200, {}, endless()])
  .get('/cached/:key', r.cache({ seconds: 1, maxBytes: 2 ** 20 }), r.compress(), () => r.text(PAGE))
  .post('/echo', r.bodyParser(), (req) => r.json(req.parsedBody))
  .ws('/socket/:room', {
    maxQueued: 100_000,
    open: (socket) => (open++, socket.subscribe(socket.req.params.room)),
    message: (socket, data) => (socket.publish('deaf', data), socket.send(data)),
    close: () => open--,
  })
  .get('/exit', () => process.exit(7))
  .mount(
    '/node',
    r.fromNode((req, res) => req.pipe(res)),
  )
  .location('/files', (files) => files.use(r.serveStatic(new URL('.', import.meta.url))))

const server = await app.listen({
  port: Number(process.env.SOAK_PORT ?? 0),
  timeouts: { head: 1000, stall: 1000 },
})
if (parentPort) parentPort.postMessage(server.port)
else console.log(server.port)
process.on('SIGTERM', () => server.close({ timeout: 1000 }))
