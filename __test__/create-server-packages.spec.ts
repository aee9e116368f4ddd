// Packages that attach to an `http.Server`, with only `createServer` changed.

import { once } from 'node:events'
import { join } from 'node:path'

import test from 'ava'
import express from 'express'
import fastify from 'fastify'
import { createProxyMiddleware } from 'http-proxy-middleware'
import { createHttpTerminator } from 'http-terminator'
import * as r from 'rackline'
import { Server as SocketIo } from 'socket.io'
import { io } from 'socket.io-client'
import stoppable from 'stoppable'
import supertest from 'supertest'
import { WebSocket, WebSocketServer } from 'ws'

import { GET, hello, onBoth, start } from './helpers/http-server.ts'
import { folder, node, ROOT, send, until } from './helpers/index.ts'

function echoing(server) {
  new WebSocketServer({ server }).on('connection', (ws, req) =>
    ws.on('message', (data) => ws.send(`${req.url} ${data}`)),
  )
  return server
}

async function echo(url, text, options) {
  const ws = new WebSocket(url, options)
  await once(ws, 'open')
  ws.send(text)
  const [data] = await once(ws, 'message')
  ws.close()
  await once(ws, 'close')
  return `${data}`
}

for (const transports of [['polling'], ['websocket'], ['polling', 'websocket']]) {
  test(`Socket.IO works by ${transports.join(', then ')}`, async (t) => {
    const server = r.createServer(hello)
    const sockets = new SocketIo(server)
    sockets.on('connection', (socket) =>
      socket.on('ask', (data, answer) => answer([data.length, socket.handshake.address])),
    )
    const get = await start(t, server)
    const client = io(get.url, { transports, reconnection: false })
    await until(() => client.connected && client.io.engine.transport.name === transports.at(-1))
    t.deepEqual(await client.emitWithAck('ask', Buffer.alloc(200_000)), [200_000, '127.0.0.1'])
    t.is((await get('/')).text, 'hello')
    t.regex((await get('/socket.io/socket.io.js')).text, /Socket\.IO/)
    await Promise.all([sockets.close(), new Promise((resolve) => client.on('disconnect', resolve))])
    t.false(server.listening)
  })
}

test('ws attaches to the server, and a guard in the app covers its upgrades', async (t) => {
  const app = r
    .rackline()
    .location('/private', (scope) => scope.use(r.bearerAuth({ tokens: ['secret'] })))
  const { url } = await start(t, echoing(r.createServer({ app })))
  t.is(await echo(`${url}/open?a`, 'hi'), '/open?a hi')
  await t.throwsAsync(echo(`${url}/private/a`, 'hi'), { message: /401/ })
  t.is(
    await echo(`${url}/private/a`, 'hi', { headers: { authorization: 'Bearer secret' } }),
    '/private/a hi',
  )
})

onBoth(
  'a WebSocket outlives closeAllConnections, and close waits for it',
  async (t, createServer) => {
    const { url, server } = await start(t, echoing(createServer()))
    const ws = new WebSocket(url)
    await once(ws, 'open')
    const closed = once(server.close(), 'close')
    server.closeAllConnections()
    ws.send('still')
    t.is(`${await once(ws, 'message').then(([data]) => data)}`, '/ still')
    ws.close()
    await closed
  },
)

test('supertest starts and stops the server', async (t) => {
  const server = r.createServer(
    express().post('/a', express.json(), (req, res) => res.json(req.body)),
  )
  for (const n of [1, 2])
    t.deepEqual((await supertest(server).post('/a').send({ n }).expect(200)).body, { n })
  t.false(server.listening)
})

test('Fastify takes it from serverFactory', async (t) => {
  const app = fastify({
    serverFactory: (handler) => r.createServer(handler),
    forceCloseConnections: 'idle',
  })
  app.post('/a', async (request) => [request.body, request.ip])
  const url = await app.listen({ port: 0, host: '127.0.0.1' })
  const init = { method: 'POST', body: '{"a":1}', headers: { 'content-type': 'application/json' } }
  t.deepEqual(await (await fetch(`${url}/a`, init)).json(), [{ a: 1 }, '127.0.0.1'])
  await app.close()
  t.false(app.server.listening)
})

test('http-proxy-middleware passes on requests and WebSockets', async (t) => {
  const upstream = await start(t, echoing(r.createServer((req, res) => req.pipe(res))))
  const get = await start(
    t,
    r.createServer(express().use(createProxyMiddleware({ target: upstream.url, ws: true }))),
  )
  t.is((await get('/', { body: 'x'.repeat(100_000) })).text.length, 100_000)
  t.is(await echo(`${get.url}/chat`, 'hi'), '/chat hi')
})

const stoppers = {
  'http-terminator'(server, gracefulTerminationTimeout) {
    return createHttpTerminator({ server, gracefulTerminationTimeout }).terminate
  },
  stoppable(server, grace) {
    stoppable(server, grace)
    return () => new Promise((resolve) => server.stop(resolve))
  },
}

for (const [name, stopper] of Object.entries(stoppers)) {
  onBoth(
    `${name} ends idle connections, lets a request finish, and cuts one that doesn't`,
    async (t, createServer) => {
      const running = {}
      const server = createServer((req, res) =>
        req.url === '/' ? hello(req, res) : (running[req.url] = res),
      )
      const stop = stopper(server, 1000)
      const { write } = await start(t, server)
      const [idle, slow, stuck] = ['/', '/slow', '/stuck'].map((path) => write(GET(path)))
      await until(() => idle.text.endsWith('hello') && running['/slow'] && running['/stuck'])
      const stopped = stop()
      await idle.ended
      running['/slow'].end('late')
      t.regex(await slow.ended, /late$/)
      t.is(await stuck.ended, '')
      await stopped
    },
  )
}

for (const policy of ['rr', 'none']) {
  test(`node:cluster shares the port and disconnects its workers, with the policy ${policy}`, async (t) => {
    const source = `const cluster = require('node:cluster')
      const { createServer } = require(${JSON.stringify(join(ROOT, 'dist/index.cjs'))})
      if (cluster.isPrimary) {
        let up = 0
        cluster.on('listening', (_, { port }) => ++up === 2 && console.log('http://127.0.0.1:' + port))
        cluster.on('exit', (_, code) => console.log('exit', code)).on('message', (worker) => worker.disconnect())
        cluster.fork(), cluster.fork()
      } else {
        createServer((req, res) => (res.end('' + cluster.worker.id), process.send('served'))).listen(0, '127.0.0.1')
      }`
    const child = node(t, [join(folder(t, { 'a.cjs': source }), 'a.cjs')], {
      env: { NODE_CLUSTER_SCHED_POLICY: policy },
    })
    const url = await child.url()
    const first = (await send(url, '/')).text
    await until(() => child.out.includes('exit'))
    t.deepEqual([first, (await send(url, '/')).text].sort(), ['1', '2'])
    t.like(await child.ended, { code: 0, out: `${url}\nexit 0\nexit 0\n`, err: '' })
  })
}
