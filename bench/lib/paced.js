// Load at a fixed rate, from paced.rs. wrk has no such mode, and h2load sends its requests in bursts.

import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import { BROWSER_HEADERS, onClientCore } from './load.js'
import { FOLDER } from './shared.js'

const PROGRAM = join(FOLDER, 'paced')

/** One second of it. */
export async function paced(port, { path, expect, rate }) {
  if (!existsSync(PROGRAM))
    execFileSync('rustc', ['-O', '--edition=2024', '-o', PROGRAM, fileURLToPath(new URL('paced.rs', import.meta.url))])
  const lines = Object.entries({ host: '127.0.0.1', ...BROWSER_HEADERS }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  )
  const request = `GET ${path} HTTP/1.1\r\n${lines.join('')}\r\n`
  return JSON.parse((await onClientCore(PROGRAM, `${port}`, `${rate}`, request, expect)).stdout)
}
