import assert from 'node:assert/strict'
import { once } from 'node:events'

import { WebSocket } from 'ws'

const [GOING_AWAY, BROKEN] = [1001, 1006]
const MESSAGES = 200

/** Gives the socket once it is open. */
async function open({ port, ca }, path, ledger) {
  const id = ledger.nextId()
  const options = {
    ca,
    servername: 'localhost',
    headers: { 'x-request-id': id },
    perMessageDeflate: id % 8 === 0,
  }
  const socket = new WebSocket(`${ca ? 'wss' : 'ws'}://127.0.0.1:${port}${path}`, options)
  socket.ended = new Promise((resolve) => socket.on('close', resolve))
  await once(socket, 'open')
  ledger.record(id, 101)
  return socket
}

/**
 * Sends one message at a time, and expects each back. Gives how many came, and the code if the
 * server closed first.
 */
async function talk(socket, name) {
  let [count, text] = [0, '']
  const send = () => socket.send((text = `${name} ${count} ${'é'.repeat(count)}`))
  socket.on('message', (data) => {
    assert.equal(`${data}`, text)
    if (++count < MESSAGES) send()
    else socket.close()
  })
  send()
  const code = await socket.ended
  return { count, code: count < MESSAGES ? code : undefined }
}

/**
 * Talks in a room of its own, while a socket on another server listens there. Gives the counts of
 * echoes and of those heard.
 */
export async function chat(speaker, listener, ledger) {
  const room = `room-${ledger.nextId()}`
  const listening = await open(listener, `/rooms/${room}`, ledger)
  let [heard, last] = [0, -1]
  listening.on('message', (data) => {
    // A message may be lost with Redis, but never be another room's, nor come twice or out of
    // order.
    const [, from, number] = `${data}`.split(' ')
    assert.ok(from === room && Number(number) > last, `${room} got "${data}" after ${last}`)
    ;[heard, last] = [heard + 1, Number(number)]
  })
  const { count, code } = await talk(await open(speaker, `/rooms/${room}`, ledger), room)
  assert.ok(
    code === undefined || (speaker.isReloaded && code === GOING_AWAY),
    `a socket was closed with ${code}`,
  )
  listening.close()
  await listening.ended
  return { echoed: count, heard }
}

/**
 * Talks to the `ws` package under that path: a mounted app's, `createServer`'s, or the upstream's.
 */
export async function tunnel(target, path, ledger, upstream) {
  const startedAt = performance.now()
  const isExcused = () => path === '/proxy' && upstream.excuses(startedAt)
  const { count, code } = await talk(await open(target, path, ledger), `tunnel-${ledger.nextId()}`)
  assert.ok(
    code === undefined || (code === BROKEN && isExcused()),
    `a socket of ${path} was closed with ${code}`,
  )
  return { echoed: count, heard: 0 }
}
