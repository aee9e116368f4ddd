// What large bodies, many clients and idle connections add to a server's resident memory.

import { once } from 'node:events'
import { truncateSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { fileURLToPath } from 'node:url'

import { onClientCore, wrk } from '../lib/load.js'
import { added, curl, GIGABYTE } from '../lib/memory.js'
import { table } from '../lib/report.js'
import { BIG_FILE } from '../lib/shared.js'
import { USER } from './route.js'

const CONNECTIONS = 10_000

async function millionClients(url) {
  const script = fileURLToPath(new URL('../lib/clients.lua', import.meta.url))
  for (let count = 0; count < 1_000_000;) {
    const { stdout } = await onClientCore(
      'wrk',
      '-t1',
      '-c64',
      '-d2s',
      '-s',
      script,
      url + USER.path,
      '--',
      `${count}`,
    )
    if (/Non-2xx/.test(stdout)) throw new Error(stdout)
    count += Number(/(\d+) requests in/.exec(stdout)[1])
  }
}

/** Each has had one request, as a browser's would. */
async function idleConnections(_, port) {
  const sockets = []
  while (sockets.length < CONNECTIONS) {
    sockets.push(connect(port, '127.0.0.1'))
    sockets.at(-1).write(`GET ${USER.path} HTTP/1.1\r\nhost: a\r\n\r\n`)
    await once(sockets.at(-1), 'data')
  }
  await wrk(port, { ...USER, connections: 1 })
  for (const socket of sockets) socket.destroy()
}

export default async function memory() {
  writeFileSync(BIG_FILE, '')
  truncateSync(BIG_FILE, GIGABYTE)
  const download = (path) =>
    added('large', (url) => curl('-o', '/dev/null', '-w', '%{size_download}', url + path))
  const rows = [
    ['a 1 GB download, by `serveStatic`, MB', await download('/big.bin')],
    ['the same from a Node stream, MB', await download('/stream')],
    [
      'a 1 GB streamed upload, MB',
      await added('large', (url) => curl('-T', BIG_FILE, `${url}/upload`)),
    ],
    [
      'the same through `req.parts()`, MB',
      await added('large', (url) => curl('-F', `a=@${BIG_FILE}`, `${url}/parts`)),
    ],
    ['a million distinct clients of `rateLimit`, MB', await added('clients', millionClients)],
    [
      'each of 10,000 idle connections, KB',
      ((await added('sync', idleConnections)) * 1024) / CONNECTIONS,
    ],
  ]
  return [table(['work', 'added memory'], rows)]
}
