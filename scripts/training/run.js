// Puts a broad mix of work through the addon, for an instrumented build to record. All of it stays
// on loopback.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import { createServer } from '../../dist/index.js'
import { legacy, library } from './app.js'
import { trainEngines } from './engines.js'

const folder = mkdtempSync(join(tmpdir(), 'rackline-training-'))
process.on('exit', () => rmSync(folder, { recursive: true, force: true }))

const pem = (name) =>
  readFileSync(new URL(`../../__test__/fixtures/localhost-test-${name}.pem`, import.meta.url))
const adopted = createServer(legacy).listen(0, '127.0.0.1')
await once(adopted, 'listening')
const app = library(folder, `http://127.0.0.1:${adopted.address().port}`)
const servers = [
  await app.listen({ port: 0 }),
  await app.listen({ port: 0, tls: { cert: pem('cert'), key: pem('key') } }),
]

const ports = [...servers, adopted.address()].map(({ port }) => String(port))
const args = [fileURLToPath(new URL('client.js', import.meta.url)), ...ports]
const [code] = await once(
  spawn(process.execPath, args, { stdio: 'inherit', timeout: 600_000 }),
  'exit',
)
await Promise.all([...servers, adopted].map((server) => server.close()))
trainEngines()
process.exitCode = code ?? 1
