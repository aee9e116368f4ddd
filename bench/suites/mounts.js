// The apps that people have, on their usual server and mounted.

import { compare } from '../lib/load.js'
import { cpuTable, ratios } from '../lib/report.js'
import { USER } from './route.js'

export default async function mounts() {
  const result = await compare(
    {
      'Express, mounted': ['express', 'mounted'],
      'Express on node:http': ['express', 'sync'],
      'Hono, mounted': ['hono', 'mounted'],
      'Hono on @hono/node-server': ['hono', 'sync'],
      'the same, with the globals left alone': ['hono', 'unpatched'],
    },
    USER,
  )
  return [
    cpuTable('app', result),
    ratios(
      ['Express against node:http', result.ratio('Express, mounted', 'Express on node:http')],
      [
        'Hono against @hono/node-server',
        result.ratio('Hono, mounted', 'Hono on @hono/node-server'),
      ],
    ),
  ]
}
