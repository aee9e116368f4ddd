import test from 'ava'

import { node, send, until } from './helpers/index.ts'

async function example(t, name, env) {
  const child = node(t, [`examples/${name}`], { env: { PORT: '0', ...env } })
  const url = await child.url()
  return Object.assign((path, init) => send(url, path, init), { child })
}

test('hello answers', async (t) => {
  t.deepEqual((await (await example(t, 'hello.js'))('/users/7')).json, { id: '7' })
})

test('the skip list lets only its paths by', async (t) => {
  const get = await example(t, 'express-skip-list.js')
  const statuses = { '/assets/a/b.css': 200, '/users/7/avatar.png': 200, '/users/7': 401, '/admin/../health': 401 }
  for (const [path, status] of Object.entries(statuses)) t.is((await get(path)).status, status, path)
  t.is((await get('/users/7', { headers: { authorization: 'Bearer letmein' } })).status, 200)
})

test('the replacement for morgan logs a combined line', async (t) => {
  const get = await example(t, 'express-access-log.js')
  await get('/health')
  await get('/users/7', { headers: { 'user-agent': 'agent' } })
  await until(() => get.child.out.includes('"GET /users/7 HTTP/1.1" 200 10 "-" "agent"\n'))
  t.notRegex(get.child.out, /health/)
})
