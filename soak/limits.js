import assert from 'node:assert/strict'
import { gzipSync } from 'node:zlib'

import { measure } from '../bench/suites/scaling.js'
import { get, post, statusOf } from './clients.js'
import { start } from './process.js'

const MB = 1024 * 1024
const typed = (type, more = '') => `content-type: ${type}\r\n${more}`
const part = '--b\r\ncontent-disposition: form-data; name=a\r\n\r\n\r\n'

/** Far past each stated limit, to a server whose heap is capped. */
export async function pastTheLimits() {
  const server = await start({ flags: ['--max-old-space-size=96'] })
  const chunked = `POST /echo HTTP/1.1\r\nhost: a\r\ncontent-type: text/plain\r\ntransfer-encoding: chunked\r\n\r\n`
  const cases = {
    head: [431, get('/', `x: ${'x'.repeat(20 * MB)}\r\n`)],
    headers: [431, get('/', 'x: 1\r\n'.repeat(5000))],
    url: [414, get(`/${'x'.repeat(50_000)}`)],
    body: [413, post('/echo', 'x'.repeat(100 * MB))],
    'chunked body': [413, chunked + `100000\r\n${'x'.repeat(MB)}\r\n`.repeat(100)],
    'inflated body': [
      413,
      post(
        '/echo',
        gzipSync(Buffer.alloc(1024 * MB)).toString('latin1'),
        typed('text/plain', 'content-encoding: gzip\r\n'),
      ),
    ],
    fields: [413, post('/echo', 'a&'.repeat(5 * MB), typed('application/x-www-form-urlencoded'))],
    parts: [413, post('/echo', part.repeat(200_000), typed('multipart/form-data; boundary=b'))],
    'JSON nesting': [400, post('/echo', '['.repeat(10 * MB))],
    'XML nesting': [400, post('/echo', '<a>'.repeat(3 * MB), typed('text/xml'))],
  }
  let slowest = 0
  for (const [name, [status, request]] of Object.entries(cases)) {
    const started = performance.now()
    assert.equal(await statusOf(server.port, request), status, name)
    slowest = Math.max(slowest, performance.now() - started)
  }
  const peak = server.memory('VmHWM')
  assert.ok(slowest < 2000 && peak < 256, `${slowest} ms, ${peak} MB`)
  return `each refused within ${Math.round(slowest)} ms, peak ${Math.round(peak)} MB`
}

export async function belowTheLimits() {
  const worst = Math.max(...(await measure()).map((row) => row.at(-1)))
  assert.ok(worst < 25, `ten times the input took ${worst} times as long`)
  return `ten times the input took at most ${worst.toFixed(1)} times as long`
}
