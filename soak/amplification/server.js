// One route for each way in. At SIGUSR2 it prints the longest pause of its event loop.

import { once } from 'node:events'

import { type } from 'arktype'
import * as v from 'valibot'
import { z } from 'zod'

import * as r from '../../dist/index.js'
import { TLS } from './wire.js'

/** Like a database that hangs. Each waiting handler is kept, with all that it holds. */
const hung = []
const never = (req) => new Promise((resolve) => hung.push([resolve, req]))
const ok = () => r.text('ok')

/** A handler that takes this long. */
function spin(ms) {
  for (const until = performance.now() + ms; performance.now() < until;);
}

const person = {
  zod: z.object({ name: z.string(), age: z.number() }),
  valibot: v.object({ name: v.string(), age: v.number() }),
}
const SCHEMAS = {
  zod: z.array(person.zod),
  valibot: v.array(person.valibot),
  arktype: type({ name: 'string', age: 'number' }).array(),
  'zod-union': z.union([person.zod, z.array(person.zod)]),
  'valibot-union': v.union([person.valibot, v.array(person.valibot)]),
  'zod-refine': z.array(z.number().refine((number) => number > 0)),
  'valibot-record': v.record(v.string(), person.valibot),
  'valibot-nested': v.array(v.array(v.array(v.array(person.valibot)))),
}

const large = Buffer.alloc(10 << 20, 'large ')

const app = r
  .rackline()
  .get('/', ok)
  .get('/slow', () => (spin(2), ok()))
  .get('/large', () => [200, {}, large])
  .get('/large/compressed', r.compress(), () => [200, { 'content-type': 'text/plain' }, large])
  .get('/events', r.compress(), () =>
    r.sse(async function* (signal) {
      for (let count = 0; count < 40; count++) yield { data: String(Math.random()).repeat(100) }
      await once(signal, 'abort')
    }),
  )
  .get('/drip', () => [
    200,
    {},
    (function* () {
      for (let count = 0; count < 2e6; count++) yield 'x'
    })(),
  ])
  .post('/bytes', async (req) => r.text(`${(await req.bytes()).length}`))
  .post('/parse', r.bodyParser(), ok)
  .post('/parts', async (req) => {
    for await (const part of req.parts()) await part.text()
    return ok()
  })
  .post('/hold', r.bodyParser(), never)
  .post('/unread', never)
  .ws('/echo', { compress: true, message: (socket, data) => socket.send(data) })
  .ws('/busy', { message: () => spin(2) })
  .ws('/hold', { compress: true, message: (_, data) => never(data) })
  .ws('/topic', {
    open: (socket) => socket.subscribe(socket.req.queryString),
    message: (socket, data) => socket.publish(socket.req.queryString, data),
  })
  .mount('/proxy', r.proxy(`http://127.0.0.1:${process.env.UPSTREAM}`))
for (const [name, body] of Object.entries(SCHEMAS)) app.post(`/${name}`, { body }, ok)

// The lesser of the two clocks, so that neither a busy machine nor a background thread counts.
const clocks = () => [
  performance.now(),
  (process.cpuUsage().user + process.cpuUsage().system) / 1000,
]
let [before, longest] = [clocks(), 0]
setInterval(() => {
  const now = clocks()
  longest = Math.max(longest, Math.min(now[0] - before[0], now[1] - before[1]))
  before = now
}, 5)
process.on('SIGUSR2', () => {
  console.log(`paused ${Math.round(longest)}`)
  longest = 0
})

const server = await app.listen({ port: 0, tls: process.env.SECURE ? TLS : undefined })
console.log(server.port)
