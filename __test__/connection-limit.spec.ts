import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'

import test from 'ava'
import * as r from 'rackline'

import { GET, hello, start } from './helpers/http-server.ts'
import { connect, serve, sleep, until } from './helpers/index.ts'
import { client } from './helpers/websocket.ts'

async function limited(t, connections, options = {}) {
  const held = []
  const app = r
    .rackline()
    .get('/hold', () => new Promise((resolve) => held.push(() => resolve(r.text('held')))))
    .ws('/ws', {})
    .get('/', () => r.text('hello'))
  const get = await serve(t, app, { limits: { connections }, ...options })
  function ask(path) {
    const socket = connect(get.port)
    socket.write(GET(path))
    t.teardown(() => socket.destroy())
    return Object.assign(socket, { has: (text) => until(() => socket.text.endsWith(text)) })
  }
  return Object.assign(get, { ask, held })
}

test('the connection that has been idle longest makes way for a new one', async (t) => {
  const { ask } = await limited(t, 2)
  const [older, newer] = [ask('/'), ask('/')]
  await Promise.all([older.has('hello'), newer.has('hello')])
  await sleep(20)
  older.text = ''
  older.write(GET('/'))
  await older.has('hello')
  await ask('/').has('hello')
  await newer.ended
  older.text = ''
  older.write(GET('/'))
  t.true(await older.has('hello'))
})

test('while none is idle, further connections wait in turn, and no timeout cuts them', async (t) => {
  const get = await limited(t, 2, { timeouts: { head: 100 } })
  const ws = await client(t, `${get.url}/ws`)
  const busy = get.ask('/hold')
  await until(() => get.held.length === 1)
  const second = get.ask('/hold')
  await once(second, 'connect')
  const third = get.ask('/')
  await sleep(400)
  t.deepEqual([get.held.length, third.text], [1, ''])
  get.held[0]()
  t.regex(await busy.ended, /connection: close[^]*held$/)
  await until(() => get.held.length === 2)
  t.is(third.text, '')
  ws.close()
  t.true(await third.has('hello'))
})

test('a silent connection, and an idle one on HTTP/2, make way too', async (t) => {
  const get = await limited(t, 1)
  const silent = connect(get.port)
  await once(silent, 'connect')
  const session = http2.connect(get.url)
  const closed = once(session, 'close')
  await once(session.request({ ':path': '/' }).resume(), 'end')
  t.is(await silent.ended, '')
  t.is((await get('/')).text, 'hello')
  await closed
})

test('an HTTP/2 client that never pauses is asked to make way', async (t) => {
  const get = await limited(t, 1)
  const session = http2.connect(get.url)
  t.teardown(() => session.destroy())
  const ask = () => once(session.request({ ':path': '/' }).resume(), 'close').catch(() => {})
  await ask()
  const waiting = get('/')
  while (!session.closed && !session.destroyed) await ask()
  t.is((await waiting).text, 'hello')
})

test('more clients than places are all served, with no request lost', async (t) => {
  const get = await limited(t, 3)
  const agent = new http.Agent({ maxSockets: 20 })
  const replies = await Promise.all(Array.from({ length: 300 }, () => get('/', { agent })))
  t.deepEqual(new Set(replies.map(({ text }) => text)), new Set(['hello']))
})

test('a close ends the connections that wait', async (t) => {
  const get = await limited(t, 1)
  get.ask('/hold')
  await until(() => get.held.length === 1)
  const waiting = get.ask('/')
  await sleep(50)
  const closed = get.close()
  t.is(await waiting.ended, '')
  get.held[0]()
  await closed
})

test('createServer has the limit too', async (t) => {
  const get = await start(t, r.createServer({ limits: { connections: 1 } }, hello))
  const idle = get.write(GET('/'))
  await until(() => idle.text.endsWith('hello'))
  t.is((await get('/')).text, 'hello')
  await idle.ended
})
