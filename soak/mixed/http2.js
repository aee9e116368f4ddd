import assert from 'node:assert/strict'
import { connect, constants } from 'node:http2'

function exchange(session, ledger, isCancelled) {
  const request = ledger.nextRequest()
  const { path, headers, body } = request.spec
  const sent = {
    ':method': body ? 'POST' : 'GET',
    ':path': path,
    'x-request-id': request.id,
    ...headers,
  }
  const stream = session.request(sent, { endStream: !body })
  if (body) stream.end(body)
  if (isCancelled) setImmediate(() => stream.close(constants.NGHTTP2_CANCEL))
  let [head, text] = [{}, '']
  stream
    .on('response', (got) => (head = got))
    .on('data', (chunk) => (text += chunk.toString('latin1')))
  return new Promise((resolve) => stream.on('error', () => {}).on('close', resolve)).then(() => {
    if (isCancelled) return
    if (stream.rstCode === constants.NGHTTP2_REFUSED_STREAM) return ledger.turnedAway(request)
    assert.equal(
      stream.rstCode,
      constants.NGHTTP2_NO_ERROR,
      `a stream was reset: ${JSON.stringify(request)}`,
    )
    ledger.check(request, { status: head[':status'], header: (name) => head[name], body: text })
  })
}

/**
 * Sends so many requests on one connection, `depth` at a time, or fewer after a GOAWAY. With
 * `leaves`, it cancels some.
 */
export async function http2({ port, ca }, ledger, { count, depth, leaves }) {
  const session = connect(`${ca ? 'https' : 'http'}://127.0.0.1:${port}`, {
    ca,
    servername: 'localhost',
  })
  const lane = async () => {
    while (count-- > 0 && !session.closed)
      await exchange(session, ledger, leaves && count % 20 === 0)
  }
  await Promise.all(Array.from({ length: depth }, lane))
  session.close()
}
