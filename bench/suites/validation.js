// What schemas cost: for each request, and in the type checker.

import { spawnSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

import { compare } from '../lib/load.js'
import { table } from '../lib/report.js'
import { ECHO } from './middleware.js'

const ROUTES = 500
const ROOT = fileURLToPath(new URL('../..', import.meta.url))

const route = (n) => `.post('/things${n}/:id', {
  params: z.object({ id: z.int() }),
  query: z.object({ page${n}: z.number().optional() }),
  body: z.object({ name${n}: z.string(), tags: z.array(z.string()) }),
}, (req) => json([req.valid.params.id.toFixed(), req.valid.query.page${n}, req.valid.body.name${n}.trim()]))`

function typeCheckSeconds() {
  const routes = Array.from({ length: ROUTES }, (_, n) => route(n)).join('\n')
  mkdirSync(`${ROOT}/target`, { recursive: true })
  writeFileSync(
    `${ROOT}/target/routes.ts`,
    `import { json, rackline } from 'rackline'\nimport { z } from 'zod'\nrackline()${routes}`,
  )
  const args =
    '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext target/routes.ts'.split(' ')
  const start = performance.now()
  const { status, stdout } = spawnSync('node_modules/.bin/tsc', args, {
    cwd: ROOT,
    encoding: 'utf8',
  })
  if (status !== 0) throw new Error(stdout)
  return (performance.now() - start) / 1000
}

export default async function validation() {
  const result = await compare(
    { ours: ['rackline', 'validated'], theirs: ['fastify', 'validated'] },
    ECHO,
  )
  const rows = [
    ['a validated 1 KB JSON POST, echoed: CPU time per request, µs', result.of('ours')],
    ['Fastify with the same zod schema, µs', result.of('theirs')],
    ['ratio', result.ratio('ours', 'theirs')],
    [`type-checking one chain of ${ROUTES} routes with three schemas each, s`, typeCheckSeconds()],
  ]
  return [table(['figure', 'value'], rows)]
}
