import { once } from 'node:events'
import { readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'

import test from 'ava'
import compression from 'compression'
import express from 'express'
import { nodeAccessLog } from 'rackline'

import { folder, onNode, send, until } from './helpers/index.ts'

test('nodeAccessLog logs an Express app: the bytes really sent, tokens, skips and rotation', async (t) => {
  const path = join(folder(t), 'a.log')
  const format = '$request $status $body_bytes_sent $e{route} $env{who}'
  const log = nodeAccessLog({
    format,
    path,
    skipPaths: ['/health'],
    tokens: { route: (req) => req.route?.path },
  })
  const router = express
    .Router()
    .get('/:id', (_, res) => ((res.locals.who = 'ada'), res.send('x'.repeat(5000))))
  const url = await onNode(t, express().use(log, compression()).use('/users', router))
  await send(url, '/health')
  const { bytes } = await send(url, '/users/7', { headers: { 'accept-encoding': 'gzip' } })
  await until(() => readFileSync(path, 'utf8'))
  renameSync(path, `${path}.1`)
  log.reopen()
  await send(url, '/users/7', { method: 'HEAD' })
  t.is(readFileSync(`${path}.1`, 'utf8'), `GET /users/7 HTTP/1.1 200 ${bytes.length} /:id ada\n`)
  t.is(await until(() => readFileSync(path, 'utf8')), 'HEAD /users/7 HTTP/1.1 200 0 /:id ada\n')
})

test('nodeAccessLog gives 499 for a client that left', async (t) => {
  const lines = []
  const log = nodeAccessLog({ format: '$status $remote_addr', logger: (line) => lines.push(line) })
  const leave = new AbortController()
  const url = await onNode(t, (req, res) => log(req, res, () => leave.abort()))
  await Promise.allSettled([send(url, '/', { signal: leave.signal }), once(leave.signal, 'abort')])
  t.is(await until(() => lines[0]), '499 127.0.0.1')
})
