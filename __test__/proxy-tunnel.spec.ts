// The proxy after a 101.

import { once } from 'node:events'
import net from 'node:net'

import test from 'ava'
import * as r from 'rackline'

import { serve, until } from './helpers/index.ts'
import { handshake } from './helpers/websocket.ts'

test('what a client sends still reaches an upstream that has closed its own side', async (t) => {
  let received = ''
  const upstream = net.createServer({ allowHalfOpen: true }, async (socket) => {
    t.teardown(() => socket.destroy())
    await once(socket, 'data')
    socket.on('data', (chunk) => (received += chunk))
    socket.end('HTTP/1.1 101 Go\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n')
  })
  await once(upstream.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => upstream.close())
  const get = await serve(
    t,
    r.rackline().run(r.proxy(`http://127.0.0.1:${upstream.address().port}`)),
  )
  const client = net.connect({ port: get.port, host: '127.0.0.1', allowHalfOpen: true })
  t.teardown(() => client.destroy())
  client.write(`${handshake()}early`)
  await once(client.resume(), 'end')
  client.end(' late')
  t.true(await until(() => received === 'early late'))
})
