// Load from h2load, for what wrk can't do: HTTP/2, and a fixed rate.

import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'

import { headerFlags, onClientCore } from './load.js'
import { FOLDER } from './shared.js'

/** One second of load. */
export async function h2load(port, { path, scheme = 'http', flags }) {
  const log = join(FOLDER, 'h2load.tsv')
  await onClientCore(
    'h2load',
    '-D1',
    `--log-file=${log}`,
    ...flags,
    ...headerFlags(),
    `${scheme}://127.0.0.1:${port}${path}`,
  )
  const rows = readFileSync(log, 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split('\t').map(Number))
  rmSync(log)
  if (rows.some(([, status]) => status !== 200)) throw new Error(`port ${port} failed under h2load`)
  const micros = rows.map((row) => row[2]).sort((a, b) => a - b)
  return {
    requests: rows.length,
    p50: micros[rows.length >> 1],
    p99: micros[Math.floor(rows.length * 0.99)],
  }
}
