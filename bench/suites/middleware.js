// The bare route behind middleware, and the replies that never enter JS.

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { compare } from '../lib/load.js'
import { atMost, cpuTable, targets } from '../lib/report.js'
import { PUBLIC } from '../lib/shared.js'
import { USER } from './route.js'

const REDIRECT = { path: '/old/a/b?c=1', status: 301, expect: '/new/a/b?c=1' }
const FILE = { path: '/site.css', expect: 'a{}'.repeat(1365) }
const body = JSON.stringify(
  Array.from({ length: 16 }, (_, id) => ({ id, name: `Item number ${id}`, price: 12.5, tags: ['a', 'b'] })),
)
const ECHO = { path: '/echo', body, headers: { 'content-type': 'application/json' }, expect: body }

export default async function middleware() {
  writeFileSync(join(PUBLIC, 'site.css'), FILE.expect)
  const result = await compare(
    {
      'the bare route': ['rackline', 'sync'],
      'with a combined log to a file': ['rackline', 'log'],
      'a cache hit': ['rackline', 'cache'],
      'a 429': ['rackline', 'refuse', { status: 429, expect: '' }],
      'uWebSockets.js, bare': ['uws', 'sync'],
      'behind the production stack': ['rackline', 'stack'],
      'Fastify, with the matching plugins': ['fastify', 'stack'],
      'behind five JS middleware': ['rackline', 'five'],
      'Fastify, with five hooks': ['fastify', 'five'],
      'a 1 KB JSON POST, echoed': ['rackline', 'echo', ECHO],
      'Fastify, the same POST': ['fastify', 'echo', ECHO],
      'a redirect from a template': ['rackline', 'redirect', REDIRECT],
      'nginx, the same redirect': ['nginx', 'redirect', REDIRECT],
      'a 4 KB static file': ['rackline', 'static', FILE],
      'nginx, the same file': ['nginx', 'static', FILE],
    },
    USER,
  )
  const target = (ours, theirs, limit) => atMost(`${ours}, against ${theirs}`, result.ratio(ours, theirs), limit)
  return [
    cpuTable('workload', result),
    targets(
      target('with a combined log to a file', 'the bare route', 1.1),
      target('a cache hit', 'the bare route', 1),
      target('a 429', 'the bare route', 1),
      target('behind the production stack', 'uWebSockets.js, bare', 1.6),
      target('behind the production stack', 'Fastify, with the matching plugins', 0.25),
      target('behind five JS middleware', 'Fastify, with five hooks', 0.6),
      target('a 1 KB JSON POST, echoed', 'Fastify, the same POST', 0.6),
      target('a redirect from a template', 'nginx, the same redirect', 1.05),
      target('a 4 KB static file', 'nginx, the same file', 1.2),
    ),
  ]
}
