// Load at a fixed rate, from paced.rs. wrk has no such mode, and h2load sends its requests in
// bursts.

import { compiled } from './compiled.js'
import { BROWSER_HEADERS, onClientCore } from './load.js'

/** One second of it. */
export async function paced(port, { path, expect, rate }) {
  const lines = Object.entries({ host: '127.0.0.1', ...BROWSER_HEADERS }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  )
  const request = `GET ${path} HTTP/1.1\r\n${lines.join('')}\r\n`
  return JSON.parse(
    (await onClientCore(compiled('paced'), `${port}`, `${rate}`, request, expect)).stdout,
  )
}
