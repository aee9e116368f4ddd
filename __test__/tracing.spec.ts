import { randomBytes } from 'node:crypto'
import { join } from 'node:path'

import test from 'ava'

import { connect, fixture, node, open, ROOT, send, send2, sleep, until } from './helpers/index.ts'
import { onUnix } from './helpers/unix.ts'

const PARENT = 'b7ad6b7169203331'

async function traced(t, agent, server) {
  const app = fixture('tracing/app.js')
  const args =
    server === 'workers'
      ? [join(ROOT, 'bin/rackline.js'), app, '-p', '0', '--workers', '2']
      : [app, server]
  const child = node(t, ['--import', fixture(`tracing/${agent}.js`), ...args])
  const url = await child.url()
  const lines = () => (child.out.match(/^\{.*\n/gm) ?? []).map(JSON.parse)
  /** A trace of the caller's, whose `spans` waits for so many lines and a little longer. */
  function begin() {
    const traceId = randomBytes(16).toString('hex')
    const own = () => lines().filter((line) => line.traceId === traceId)
    async function spans(count) {
      await until(() => own().length >= count)
      await sleep(50)
      const servers = own().filter((line) => line.isServer)
      t.is(servers.length, 1)
      t.is(own().length, count)
      return { server: servers[0], others: own().filter((line) => !line.isServer) }
    }
    return { headers: { traceparent: `00-${traceId}-${PARENT}-01` }, spans }
  }
  /** Checks that the request has one server span in the caller's trace, with these children. */
  async function check(path, name, children, status = 200, ask = send) {
    const { headers, spans } = begin()
    t.is((await ask(url, path, { headers })).status, status)
    const { server, others } = await spans(children.length + 1)
    t.like(server, { ...(name && { name }), parentId: PARENT, status }, path)
    t.deepEqual(
      others.map((line) => [line.error ?? line.name, line.error ? line.spanId : line.parentId]),
      children.map((each) => [each, server.spanId]),
      path,
    )
  }
  return { child, url, lines, begin, check }
}

for (const agent of ['opentelemetry', 'sentry']) {
  onUnix(
    `${agent}: workers are traced, and a stop ends the last span before the app's clean-up`,
    async (t) => {
      const { child, url, begin, check } = await traced(t, agent, 'workers')
      await check('/sync', 'GET /sync', ['at once'])
      const { headers, spans } = begin()
      const request = open(url, '/endless', { headers }).end()
      await until(() => request.res)
      request.res.resume()
      child.kill()
      t.like((await spans(2)).server, { name: 'GET /endless', status: 200 })
      t.is((await child.ended).code, 0)
    },
  )

  for (const server of ['listen', 'createServer', 'behindJs']) {
    test(`${agent}, ${server}: a request has one span, named for its route, around the handler's`, async (t) => {
      const { check } = await traced(t, agent, server)
      await check('/shop/items/7?a=b', 'GET /shop/items/:id', ['item 7'])
      await check('/sync', 'GET /sync', ['at once'])
      if (server === 'listen') await check('/sync', 'GET /sync', ['at once'], 200, send2)
      await check('/wrapped/1', 'GET /wrapped/:id', ['before', 'after'])
      await check('/stream', 'GET /stream', ['in the body'])
      await check('/node/a', 'GET /node', ['in the listener'])
      await check('/throw', 'GET /throw', ['from a route'], 500)
      await check('/node/throw', 'GET /node', ['from the listener'], 500)
      await check('/mapped', 'GET /mapped', [], 422)
      await check('/handled', 'GET /handled', ['handled'], 500)
      await check('/events', 'GET /events', ['in the body'])
      for (const _ of 'ab') await check('/own', 'GET /own', ['own'])
      await check('/old', 'GET /new/:id', ['in a schema'])
      if (server === 'listen') return
      await check('/slow/silent', undefined, [], 503)
      await check('/other', undefined, ['in the listener'])
      await check('/other/throw', undefined, ['from the listener'], 500)
    })

    test(`${agent}, ${server}: requests that enter together keep their traces, and an abort ends a span`, async (t) => {
      const { url, lines, begin } = await traced(t, agent, server)
      const traces = Array.from({ length: 20 }, begin)
      const sockets = traces.map(() => connect(new URL(url).port))
      await until(() => sockets.every((socket) => !socket.connecting))
      for (const [id, { headers }] of traces.entries())
        sockets[id].write(
          `GET /shop/items/${id} HTTP/1.1\r\nHost: a\r\ntraceparent: ${headers.traceparent}\r\n\r\n`,
        )
      for (const [id, { server, others }] of (
        await Promise.all(traces.map(({ spans }) => spans(2)))
      ).entries())
        t.like(others[0], { name: `item ${id}`, parentId: server.spanId })

      for (const path of ['/hang', '/node/hang', ...(server === 'listen' ? [] : ['/other/hang'])]) {
        const { headers, spans } = begin()
        const request = open(url, path, { headers }).on('error', () => {})
        await until(
          () => (
            request.end(),
            path === '/hang' ? lines().some((line) => line.isHanging) : request.res
          ),
        )
        request.destroy()
        await spans(1)
      }

      const broken = begin()
      await t.throwsAsync(send(url, '/broken', { headers: broken.headers }))
      t.like((await broken.spans(2)).others, [{ error: 'from a stream' }])

      if (server === 'listen') return
      const { headers, spans } = begin()
      const request = open(url, '/other/silent', { headers }).on('error', () => {})
      await until(() => (request.end(), lines().some((line) => line.isSilent)))
      request.destroy()
      t.is((await spans(1)).server.status, 499)
      t.is(lines().find((line) => line.closedWith).closedWith, 200)
    })
  }
}
