// The files of features-app.js, and what it must answer.

import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import http2 from 'node:http2'
import https from 'node:https'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'

const pem = (name) =>
  readFileSync(new URL(`../../__test__/fixtures/localhost-test-${name}.pem`, import.meta.url))
const BIG = '0123456789'.repeat(100_000)

export function featureFiles() {
  return {
    'features.mjs': readFileSync(new URL('features-app.js', import.meta.url)),
    'thread.mjs': `export default () => [200, {}, 'from a thread']`,
    'cert.pem': pem('cert'),
    'key.pem': pem('key'),
    'hello.txt': 'outside',
    'public/docs/é.txt': 'inside',
    'public/big.txt': BIG,
  }
}

async function checkTls(port) {
  const [url, options] = [
    `https://127.0.0.1:${port}`,
    { ca: pem('cert'), servername: 'localhost', agent: false },
  ]
  const [response] = await once(https.get(`${url}/users/1`, options), 'response')
  assert.deepEqual(await json(response), { id: '1', protocol: 'https' })
  const session = http2.connect(url, options)
  assert.deepEqual(await json(session.request({ ':path': '/users/2' })), {
    id: '2',
    protocol: 'https',
  })
  session.close()
}

/** Ends the server. */
export async function checkFeatures({ url, ended }, folder) {
  const text = async (path, init) => (await fetch(url + path, init)).text()
  const post = (path, body, headers) => text(path, { method: 'POST', body, headers })
  const form = new FormData()
  form.set('a', 'é')
  const users = await Promise.all(
    Array.from({ length: 50 }, async (_, id) => JSON.parse(await text(`/users/${id}`)).id),
  )
  assert.deepEqual(users, Object.keys(users))
  assert.equal(await post('/echo', '["é"]', { 'content-type': 'application/json' }), '["é"]')
  assert.equal(await post('/echo', form), '{"a":"é"}')
  assert.equal(await post('/size', BIG.repeat(20)), '20000000')
  assert.match(await text('/stream'), /^ {999}0[ \d]{1998996}1999$/)
  assert.equal(await text('/files/docs/é.txt'), 'inside')
  assert.equal(await text('/files/big.txt'), BIG)
  assert.equal(await text('/files/big.txt', { headers: { range: 'bytes=500003-500005' } }), '345')
  assert.equal(await text('/sendfile'), 'outside')
  assert.equal(await post('/node/x', BIG), BIG)
  assert.equal(await text('/fetch'), '"GET"')
  assert.equal(await text('/thread'), 'from a thread')
  const echoed = await fetch(`http://127.0.0.1:${await text('/node-port')}`, {
    method: 'POST',
    body: BIG,
  })
  assert.equal(await echoed.text(), BIG)
  await checkTls(await text('/port'))
  assert.equal(await post('/close'), 'closing')
  assert.equal(await ended, 0)
  assert.match(
    readFileSync(join(folder, 'access.log'), 'utf8'),
    /^GET \/users\/2 HTTP\/2(\.0)? 200\nPOST \/close /m,
  )
}
