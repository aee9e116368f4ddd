// The proxy beside nginx, and tokens beside Fastify.

import { generateKeyPairSync } from 'node:crypto'
import { truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { SignJWT } from 'jose'

import { compare } from '../lib/load.js'
import { added, curl, GIGABYTE } from '../lib/memory.js'
import { CLIENT_CORE, startServer } from '../lib/process.js'
import { table } from '../lib/report.js'
import { BIG_FILE, FOLDER, JWT_KEY } from '../lib/shared.js'

async function withUpstream(name, variant, work) {
  const upstream = await startServer(name, variant, CLIENT_CORE)
  process.env.UPSTREAM = upstream.port
  return work().finally(upstream.stop)
}

async function proxied(connections) {
  const request = { path: '/a?b=c', connections, expect: 'a'.repeat(1024) }
  const result = await compare({ ours: ['rackline', 'proxy'], theirs: ['nginx', 'proxy'] }, request)
  return [
    `a proxied 1 KB reply at ${connections}; nginx`,
    result.of('ours'),
    result.of('theirs'),
    result.ratio('ours', 'theirs'),
  ]
}

async function tokens() {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
  const sign = (_, n) =>
    new SignJWT({ sub: `user ${n}` })
      .setProtectedHeader({ alg: 'RS256' })
      .setExpirationTime('1h')
      .sign(privateKey)
  const [all, file] = [
    await Promise.all(Array.from({ length: 1000 }, sign)),
    join(FOLDER, 'tokens'),
  ]
  writeFileSync(JWT_KEY, publicKey.export({ type: 'spki', format: 'pem' }))
  writeFileSync(file, all.join('\n'))
  const result = await compare(
    {
      ours: ['rackline', 'jwt'],
      '@fastify/jwt': ['fastify', 'jwt'],
      'the same with its cache on': ['fastify', 'jwtCached'],
    },
    { path: '/me', tokens: file, headers: { authorization: `Bearer ${all[0]}` }, expect: 'user 0' },
  )
  return result.labels
    .slice(1)
    .map((label) => [
      `RS256, 1,000 tokens; ${label}`,
      result.of('ours'),
      result.of(label),
      result.ratio('ours', label),
    ])
}

export default async function edge() {
  const rows = await withUpstream('nginx', 'upstream', async () => [
    await proxied(1),
    await proxied(64),
  ])
  writeFileSync(BIG_FILE, '')
  truncateSync(BIG_FILE, GIGABYTE)
  const memory = await withUpstream('rackline', 'large', async () => [
    [
      'a download',
      await added('proxy', (url) =>
        curl('-o', '/dev/null', '-w', '%{size_download}', `${url}/big.bin`),
      ),
    ],
    ['an upload', await added('proxy', (url) => curl('-T', BIG_FILE, `${url}/upload`))],
  ])
  return [
    table(
      ['CPU time per request; the other server', 'Rackline, µs', 'the other, µs', 'ratio'],
      [...rows, ...(await tokens())],
    ),
    table(['1 GB through the proxy', 'added memory, MB'], memory),
  ]
}
