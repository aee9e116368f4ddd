// Starts the processes of the mixed trial, and logs its users in.

import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

import { SignJWT } from 'jose'

import { freePort } from '../../scripts/lib/free-port.js'
import { launch, start, temporaryFolder } from '../process.js'
import { Ledger } from './ledger.js'
import { USERS } from './requests.js'
import { service, workersOf } from './service.js'

const path = (name) => fileURLToPath(new URL(name, import.meta.url))
const pem = (name) =>
  readFileSync(path(`../../__test__/fixtures/localhost-test-${name}.pem`), 'utf8')

async function createUser(name, { folder, secret, ports }, ledger) {
  const logIn = async (kind) => {
    const id = ledger.nextId()
    const headers = { 'x-request-id': id, connection: 'close' }
    const response = await fetch(`http://127.0.0.1:${ports.plain}/${kind}/${name}`, {
      method: 'POST',
      headers,
    })
    ledger.record(id, response.status)
    return response.headers.get('set-cookie').split(';')[0]
  }
  writeFileSync(`${folder}/public/${name}`, name)
  const claims = new SignJWT({ sub: name })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('1d')
  const token = await claims.sign(Buffer.from(secret))
  return { name, token, cookie: await logIn('cookie'), stored: await logIn('stored') }
}

export async function setUp(requests) {
  const folder = temporaryFolder()
  mkdirSync(`${folder}/public`)
  const [plain, tls, createServer, workers, redisPort, ...upstreamPorts] = await Promise.all(
    Array.from({ length: 7 }, freePort),
  )
  const settings = {
    folder,
    secret: randomBytes(16).toString('hex'),
    tls: { cert: pem('cert'), key: pem('key') },
    ports: { plain, tls, createServer },
    redisPort,
    upstreamPorts,
  }
  const env = { SOAK_SETTINGS: JSON.stringify(settings) }

  const redisFlags = ['--bind', '127.0.0.1', '--port', redisPort, '--save', '', '--dir', folder]
  const redis = await service(['redis-server', ...redisFlags], /ready to accept/i)
  const [upstream] = await Promise.all(
    upstreamPorts.map((port) => service([process.execPath, path('upstream.js'), port], /ready/)),
  )
  const server = await start({ entry: 'mixed/server.js', env })
  const command = [
    process.execPath,
    path('../../bin/rackline.js'),
    path('app.js'),
    '--workers',
    2,
    '-p',
    workers,
  ]
  const supervisor = await launch(command, { env, ready: /Listening/ })

  const users = []
  const services = { redis, upstream, workers: workersOf(supervisor) }
  const ledger = new Ledger(requests, users, services)
  while (users.length < USERS)
    users.push(await createUser(`user-${users.length}`, settings, ledger))
  // The stored sessions then outlive each restart.
  execFileSync('redis-cli', ['-p', redisPort, 'save'])

  const targets = {
    plain: { port: plain },
    tls: { port: tls, ca: settings.tls.cert },
    createServer: { port: createServer },
    workers: { port: workers, isReloaded: true },
  }
  return { server, supervisor, services, targets, ledger, log: `${folder}/access.log` }
}
