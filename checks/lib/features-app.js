// An app with a little of everything, for a runtime that the ava suite can't run on. It ends by
// itself after `/close`.

import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'

import * as r from 'rackline'

async function* counting() {
  for (let n = 0; n < 2000; n++) yield `${n}`.padStart(1000)
}

async function size(req) {
  let bytes = 0
  for await (const chunk of req.body) bytes += chunk.length
  return r.json(bytes)
}

const named = (req) => [200, { 'x-sendfile': req.query.get('path') ?? resolve('hello.txt') }, '']

const app = r
  .rackline()
  .use(r.accessLog({ format: '$request $status', path: 'access.log' }))
  .get('/users/:id', async (req) => r.json({ id: req.params.id, protocol: req.protocol }))
  .post('/echo', r.bodyParser(), (req) => r.json(req.parsedBody))
  .post('/size', size)
  .get('/stream', r.compress(), () => [200, { 'content-type': 'text/plain' }, counting()])
  .get('/port', () => r.json(secure.port))
  .get('/node-port', () => r.json(node.address().port))
  .post(
    '/close',
    () => (
      setTimeout(() => void (plain.close(), secure.close(), node.close()), 50),
      r.text('closing')
    ),
  )
  .mount('/files', r.rackline().use(r.serveStatic('public')))
  .mount('/sendfile', named, { sendfile: { root: '.' } })
  .mount(
    '/node',
    r.fromNode((req, res) => req.pipe(res.setHeader('x-url', req.url))),
  )
  .mount(
    '/fetch',
    r.fromFetch((request) => Response.json(request.method)),
  )
  .mount('/thread', r.fromFile('thread.mjs', { threads: 1 }))

const node = r.createServer((req, res) => req.pipe(res)).listen(0, '127.0.0.1')
const secure = await app.listen({
  port: 0,
  tls: { cert: readFileSync('cert.pem'), key: readFileSync('key.pem') },
})
const plain = await app.listen({ port: process.env.PORT })
