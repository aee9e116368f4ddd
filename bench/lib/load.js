// Load from wrk, on loopback, and the comparison of servers under it.

import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

import { CLIENT_CORE, cpuNs, residentMb, startServer } from './process.js'
import { median, ROUNDS } from './report.js'

export const BROWSER_HEADERS = {
  'user-agent':
    'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36',
  accept: 'application/json, text/plain, */*',
  'accept-language': 'en-GB,en;q=0.9',
  'accept-encoding': 'gzip, deflate, br, zstd',
  origin: 'https://app.example.com',
  referer: 'https://app.example.com/dashboard',
  'sec-fetch-site': 'same-site',
  'sec-fetch-mode': 'cors',
}

export const onClientCore = (...command) =>
  promisify(execFile)('taskset', ['-c', CLIENT_CORE, ...command])

export function headerFlags(headers) {
  return Object.entries({ ...BROWSER_HEADERS, ...headers }).flatMap(([name, value]) => [
    '-H',
    `${name}: ${value}`,
  ])
}

const SCRIPT = fileURLToPath(new URL('wrk.lua', import.meta.url))

/** One second of load, with no pipelining. */
export async function wrk(
  port,
  { path, connections = 64, headers = {}, body, scheme = 'http', status = 200, tokens },
) {
  const url = `${scheme}://127.0.0.1:${port}${path}`
  const { stdout } = await onClientCore(
    'wrk',
    '-t1',
    `-c${connections}`,
    '-d1s',
    '-s',
    SCRIPT,
    ...headerFlags(headers),
    url,
    ...(body ? ['--', body] : tokens ? ['--', '', tokens] : []),
  )
  const result = JSON.parse(stdout.trim().split('\n').at(-1))
  if (result.broken > 0 || (status < 400 && result.refused > 0))
    throw new Error(`${url} failed under load: ${stdout}`)
  return result
}

/** A server that answers wrongly must not be measured. */
async function verify(label, port, { path, headers, body, status = 200, expect = '', scheme }) {
  // The clients of other schemes check by themselves.
  if (scheme !== undefined) return
  const init = {
    method: body ? 'POST' : 'GET',
    headers: { ...BROWSER_HEADERS, ...headers },
    body,
    redirect: 'manual',
  }
  const response = await fetch(`http://127.0.0.1:${port}${path}`, init)
  const text = `${response.headers.get('location')} ${await response.text()}`
  if (response.status !== status || !text.includes(expect))
    throw new Error(`${label} answered ${response.status} ${text}`)
}

/**
 * Keeps all the servers up, and loads them in turn, round after round. `contestants` maps each
 * label to `[server, variant, what differs in its request]`.
 */
export async function compare(contestants, request, { load = wrk } = {}) {
  const entries = []
  for (const [label, [name, variant, own]] of Object.entries(contestants)) {
    entries.push({
      label,
      request: { ...request, ...own },
      server: await startServer(name, variant),
      rounds: [],
    })
  }
  try {
    // Round 0 warms up.
    for (let round = 0; round <= ROUNDS; round++) {
      for (const { label, request, server, rounds } of entries) {
        const before = cpuNs(server.pid)
        const result = await load(server.port, request, server.pid)
        if (round === 0) await verify(label, server.port, request)
        else
          rounds.push({
            ...result,
            cpu: (result.cpuNs ?? cpuNs(server.pid) - before) / result.requests / 1000,
            memory: residentMb(server.pid),
          })
      }
    }
  } finally {
    await Promise.all(entries.map(({ server }) => server.stop()))
  }
  const rounds = Object.fromEntries(entries.map((entry) => [entry.label, entry.rounds]))
  return {
    labels: Object.keys(rounds),
    of: (label, figure = 'cpu') => median(rounds[label].map((round) => round[figure])),
    /** The median of each round's ratio, which cancels a machine whose speed drifts. */
    ratio: (a, b, figure = 'cpu') =>
      median(rounds[a].map((round, index) => round[figure] / rounds[b][index][figure])),
  }
}
