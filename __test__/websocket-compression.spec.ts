import { constants, deflateRawSync } from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import { connect, serve, until } from './helpers/index.ts'
import { frame, handshake } from './helpers/websocket.ts'

const deflated = (text, options) =>
  deflateRawSync(text, { finishFlush: constants.Z_SYNC_FLUSH, ...options }).subarray(0, -4)

/**
 * Sends each payload as a compressed message on a socket of its own. Gives the message, or else the
 * close's code.
 */
async function inflated(t, payloads) {
  const results = []
  const { port } = await serve(
    t,
    r.rackline().ws('/', {
      compress: true,
      message: ({ req }, data) => (req.state.data = data),
      close: ({ req }, code) => results.push(req.state.data ?? code),
    }),
  )
  for (const [at, payload] of payloads.entries()) {
    const head = Buffer.from(handshake('/', 'Sec-WebSocket-Extensions: permessage-deflate\r\n'))
    const socket = connect(port)
    socket.write(Buffer.concat([head, frame(0xc1, payload), frame(0x88)]))
    await until(() => results.length > at)
  }
  return results
}

test("a compressed message can't refer back to that of another socket", async (t) => {
  // The second is little but a reference to what lies one whole window before its start.
  const dictionary = Buffer.from('abcdefghijklmnopqrstuvwxyz')
  const results = await inflated(t, [
    deflated('Q'.repeat(40_000)),
    deflated(dictionary, { dictionary }),
  ])
  t.is(results[0].length, 40_000)
  t.notRegex(`${results[1]}`, /Q/)
})

test('a compressed message may end with a final block, and is not cut short at one', async (t) => {
  const endings = [Buffer.of(), Buffer.of(0), deflated('two')]
  const payloads = endings.map((ending) => Buffer.concat([deflateRawSync('one'), ending]))
  t.deepEqual(await inflated(t, payloads), ['one', 'one', 1007])
})
