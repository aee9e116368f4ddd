// For tests of `createServer`.

import { once } from 'node:events'
import http from 'node:http'

import test from 'ava'
import { createServer } from 'rackline'

import { connect, send } from './index.ts'

/** Listens until the test ends. The result is a function that sends a request. */
export async function start(t, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const { port } = server.address()
  const url = `http://127.0.0.1:${port}`
  function write(text) {
    const socket = connect(port)
    socket.write(text, 'latin1')
    return socket
  }
  return Object.assign((path, init) => send(url, path, init), { url, port, server, write })
}

/** Runs a test on node:http too, which shows that it expects the right thing. */
export function onBoth(title, run) {
  test(`${title} (node:http)`, (t) => run(t, http.createServer))
  test(title, (t) => run(t, createServer))
}

export const GET = (path, lines = '') => `GET ${path} HTTP/1.1\r\nHost: a\r\n${lines}\r\n`
export const hello = (_, res) => res.end('hello')
