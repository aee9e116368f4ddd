// The bare route behind middleware, and the replies that never enter JS.

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { compare } from '../lib/load.js'
import { cpuTable, ratios } from '../lib/report.js'
import { PUBLIC } from '../lib/shared.js'
import { USER } from './route.js'

const REDIRECT = { path: '/old/a/b?c=1', status: 301, expect: '/new/a/b?c=1' }
const FILE = { path: '/site.css', expect: 'a{}'.repeat(1365) }
const body = JSON.stringify(
  Array.from({ length: 16 }, (_, id) => ({
    id,
    name: `Item number ${id}`,
    price: 12.5,
    tags: ['a', 'b'],
  })),
)
export const ECHO = {
  path: '/echo',
  body,
  headers: { 'content-type': 'application/json' },
  expect: body,
}

export default async function middleware() {
  writeFileSync(join(PUBLIC, 'site.css'), FILE.expect)
  const result = await compare(
    {
      'the bare route': ['rackline', 'sync'],
      'with a combined log to a file': ['rackline', 'log'],
      'with `metrics`': ['rackline', 'metrics'],
      'a cache hit': ['rackline', 'cache'],
      'a 429': ['rackline', 'refuse', { status: 429, expect: '' }],
      'uWebSockets.js, bare': ['uws', 'sync'],
      'behind the production stack': ['rackline', 'stack'],
      'the same, plain build': ['plain', 'stack'],
      'Fastify, with the matching plugins': ['fastify', 'stack'],
      'behind five JS middleware': ['rackline', 'five'],
      'Fastify, with five hooks': ['fastify', 'five'],
      'a 1 KB JSON POST, echoed': ['rackline', 'echo', ECHO],
      'the same POST, plain build': ['plain', 'echo', ECHO],
      'Fastify, the same POST': ['fastify', 'echo', ECHO],
      'a redirect from a template': ['rackline', 'redirect', REDIRECT],
      'nginx, the same redirect': ['nginx', 'redirect', REDIRECT],
      'a 4 KB static file': ['rackline', 'static', FILE],
      'nginx, the same file': ['nginx', 'static', FILE],
    },
    USER,
  )
  const against = (ours, theirs) => [`${ours}, against ${theirs}`, result.ratio(ours, theirs)]
  return [
    cpuTable('workload', result),
    ratios(
      against('with a combined log to a file', 'the bare route'),
      against('with `metrics`', 'the bare route'),
      against('a cache hit', 'the bare route'),
      against('a 429', 'the bare route'),
      against('behind the production stack', 'uWebSockets.js, bare'),
      against('behind the production stack', 'Fastify, with the matching plugins'),
      against('behind five JS middleware', 'Fastify, with five hooks'),
      against('a 1 KB JSON POST, echoed', 'Fastify, the same POST'),
      against('a redirect from a template', 'nginx, the same redirect'),
      against('a 4 KB static file', 'nginx, the same file'),
    ),
  ]
}
