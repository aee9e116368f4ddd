// Outside tools against the example API and its document.

import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { test } from 'node:test'

import { ROOT, run } from '../../scripts/lib/run.js'
import { installPythonTool } from '../lib/python.js'
import { startServer } from '../lib/serving.js'
import { HERE, project } from './project.js'

const env = { RATE_LIMIT: '1000000', REDIS_URL: '' }
const serveApi = (t) =>
  startServer(t, [process.execPath, 'bin/rackline.js', 'examples/api.ts'], { cwd: ROOT, env })

const CLIENT = `import createClient from 'openapi-fetch'
import type { paths } from './schema.js'

const client = createClient<paths>({ baseUrl: 'URL', headers: { authorization: 'Bearer letmein' } })
const added = await client.POST('/pets', { body: { name: 'Mo', kind: 'cat' } })
const id: number = added.data!.id
const listed = await client.GET('/pets', { params: { query: { kind: 'cat', limit: 1 } } })
const missing = await client.GET('/pets/{id}', { params: { path: { id: id + 1 } } })
// @ts-expect-error There is no such kind.
const refused = await client.POST('/pets', { body: { name: 'Mo', kind: 'dragon' } })
console.log(listed.data?.[0]?.name, missing.error?.detail, refused.error?.errors?.[0]?.in)
`

test('a client from openapi-typescript and openapi-fetch type-checks, and calls the API', async (t) => {
  const { url } = await serveApi(t)
  const cwd = project({
    'client.ts': CLIENT.replace('URL', url),
    'openapi.json': await (await fetch(`${url}/openapi.json`)).text(),
  })
  const tool = (name, ...args) =>
    run(join(HERE, 'node_modules/.bin', name), args, { cwd, stdio: 'pipe' })
  tool('openapi-typescript', 'openapi.json', '-o', 'schema.d.ts')
  tool('tsc', '--strict', '--skipLibCheck', '--module', 'nodenext', 'client.ts')
  assert.equal(
    run(process.execPath, ['client.js'], { cwd, stdio: 'pipe' }).stdout,
    'Mo No such pet body\n',
  )
})

test('Schemathesis finds no 500, and no reply that the document lacks', async (t) => {
  const program = join(installPythonTool('schemathesis', '4.32.5'), 'schemathesis')
  const { url } = await serveApi(t)
  const checks =
    'not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance,ignored_auth'
  const args = [
    'run',
    `${url}/openapi.json`,
    '--checks',
    checks,
    '-H',
    'Authorization: Bearer letmein',
    '--seed',
    '1',
  ]
  const child = spawn(program, args, { cwd: project({}), stdio: 'inherit', timeout: 600_000 })
  assert.deepEqual(await once(child, 'exit'), [0, null])
})
