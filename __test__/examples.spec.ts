import test from 'ava'

import { cookieOf, fixture, node, send, until } from './helpers/index.ts'

async function example(t, args) {
  const child = node(t, args, { env: { PORT: '0', REDIS_URL: '' } })
  const url = await child.url()
  return Object.assign((path, init) => send(url, path, init), { child })
}

test('hello answers', async (t) => {
  t.deepEqual((await (await example(t, ['examples/hello.js']))('/users/7')).json, { id: '7' })
})

test('the skip list lets only its paths by', async (t) => {
  const get = await example(t, ['examples/express-skip-list.js'])
  const statuses = {
    '/assets/a/b.css': 200,
    '/users/7/avatar.png': 200,
    '/users/7': 401,
    '/admin/../health': 401,
  }
  for (const [path, status] of Object.entries(statuses))
    t.is((await get(path)).status, status, path)
  t.is((await get('/users/7', { headers: { authorization: 'Bearer letmein' } })).status, 200)
})

test('the replacement for morgan logs a combined line', async (t) => {
  const get = await example(t, ['examples/express-access-log.js'])
  await get('/health')
  await get('/users/7', { headers: { 'user-agent': 'agent' } })
  await until(() => get.child.out.includes('"GET /users/7 HTTP/1.1" 200 10 "-" "agent"\n'))
  t.notRegex(get.child.out, /health/)
})

const served = (t, name, ...flags) => example(t, ['bin/rackline.js', `examples/${name}`, ...flags])

test('the API has CORS, a limit, tokens, problem replies and a JSON log', async (t) => {
  const api = await served(t, 'api.ts')
  const origin = 'https://app.example.com'
  t.like(await api('/pets/1', { headers: { origin } }), {
    json: { status: 401 },
    headers: { 'access-control-allow-origin': origin, 'ratelimit-remaining': '99' },
  })
  t.like((await api('/pets/1', { headers: { authorization: 'Bearer letmein' } })).json, {
    detail: 'No such pet',
    id: 1,
  })
  t.like(JSON.parse(await until(() => /^.*"status":404.*\n/m.exec(api.child.out)?.[0])), {
    path: '/pets/1',
    error: 'No such pet',
  })
  const printed = await node(t, ['bin/rackline.js', 'openapi', 'examples/api.ts']).ended
  t.like(JSON.parse(printed.out), (await api('/openapi.json')).json)
})

test("the API's own tests pass", async (t) => {
  const { code, out } = await node(t, [
    '--import=tsx',
    '--test-reporter=tap',
    'examples/api.test.ts',
  ]).ended
  t.is(code, 0, out)
  t.regex(out, /# pass 3/)
})

test('the site redirects to HTTPS, serves files, and has a login that other sites cannot use', async (t) => {
  t.is((await (await served(t, 'site.js'))('/a')).headers.location, 'https://127.0.0.1/a')
  const site = await served(
    t,
    'site.js',
    '--cert',
    fixture('localhost-test-cert.pem'),
    '--key',
    fixture('localhost-test-key.pem'),
  )
  t.is((await site('/site.css')).status, 200)
  const logIn = (password, from) =>
    site('/login', {
      body: `name=<Ada>&password=${password}`,
      headers: { 'content-type': 'application/x-www-form-urlencoded', 'sec-fetch-site': from },
    })
  t.is((await logIn('wrong', 'same-origin')).status, 401)
  t.is((await logIn('letmein', 'cross-site')).status, 403)
  const cookie = cookieOf(await logIn('letmein', 'same-origin'))
  t.regex((await site('/', { headers: { cookie } })).text, /Hello, &#60;Ada&#62;/)
})
