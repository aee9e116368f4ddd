// The bare route over TLS and HTTP/2.

import { h2load } from '../lib/h2load.js'
import { compare } from '../lib/load.js'
import { table } from '../lib/report.js'
import { USER } from './route.js'

export default async function protocols() {
  const secure = { ...USER, scheme: 'https' }
  const tls = await compare({ ours: ['rackline', 'tls'], node: ['node', 'tls'] }, secure)
  const http2 = await compare(
    { ours: ['rackline', 'tls'], node: ['node', 'http2'] },
    { ...secure, flags: ['-c8', '-m8'] },
    { load: h2load },
  )
  return [
    table(
      ['CPU time per request, µs', 'Rackline', "Node's own"],
      [
        ['HTTP/1.1 over TLS', tls.of('ours'), tls.of('node')],
        ['HTTP/2 over TLS, 8 connections of 8 streams', http2.of('ours'), http2.of('node')],
      ],
    ),
  ]
}
