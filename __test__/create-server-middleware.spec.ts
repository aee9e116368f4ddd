// A listener of `createServer` behind its app's middleware.

import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import { GET, start } from './helpers/http-server.ts'
import { cookieOf, folder, node, ROOT, send, send2 } from './helpers/index.ts'
import { SECRET } from './helpers/session.ts'
import { onUnix } from './helpers/unix.ts'
import { asUser, from, storage } from './helpers/users.ts'

for (const [version, request] of Object.entries({ 'HTTP/1.1': send, 'HTTP/2': send2 }))
  test(`over ${version}, a listener is rewritten to, compressed, and cached unless it reads the session`, async (t) => {
    const app = r
      .rackline()
      .use(r.when('/old', r.rewrite('/new')), r.compress({ minBytes: 0 }), r.cache({ seconds: 9 }))
      .use(r.session({ secret: SECRET }), asUser)
    function listener(req, res) {
      if (req.url === '/me') void req.rackline.session
      res.setHeader('content-type', 'text/plain').end(`${req.url} ${storage.getStore()}`)
    }
    const { url } = await start(t, r.createServer({ app }, listener))
    const texts = []
    for (const path of ['/old', '/me'])
      for (const user of ['ada', 'bob'])
        texts.push(
          `${gunzipSync((await request(url, path, from(user, { 'accept-encoding': 'gzip' }))).bytes)}`,
        )
    t.deepEqual(texts, ['/new ada', '/new ada', '/me ada', '/me bob'])
  })

test("a listener that writes after its timeout reaches nothing of the connection's next request", async (t) => {
  let late
  function listener(req, res) {
    if (req.url === '/late') return void (late = res)
    late.end('stale')
    res.end('fresh')
  }
  const app = r.rackline().use(r.when('/late', r.timeout(1)))
  const socket = (await start(t, r.createServer({ app }, listener))).write(
    GET('/late') + GET('/', 'Connection: close\r\n'),
  )
  t.regex(await socket.ended, /^HTTP\/1.1 503[^]*HTTP\/1.1 200[^]*fresh$/)
  t.notRegex(socket.text, /stale/)
})

onUnix(
  'under node:cluster, createServer gives each user their own session behind a cache',
  async (t) => {
    const source = `import cluster from 'node:cluster'
    import * as r from 'rackline'
    const app = r.rackline().use(r.cache({ seconds: 9 }), r.session({ secret: '${SECRET}' }))
    const listener = (req, res) => res.end((req.rackline.session.user ??= req.headers['x-user']))
    let up = 0
    if (cluster.isWorker) r.createServer({ app }, listener).listen(0, '127.0.0.1')
    else for (const _ of 'ab') cluster.fork().on('listening', ({ port }) => ++up === 2 && console.log('http://127.0.0.1:' + port))`
    const url = await node(t, [
      join(folder(t, { 'app.mjs': source }, join(ROOT, '__test__')), 'app.mjs'),
    ]).url()
    for (const user of ['ada', 'bob']) {
      const first = await send(url, '/', from(user))
      const again = await send(url, '/', from('eve', { cookie: cookieOf(first) }))
      t.deepEqual([first.text, again.text], [user, user])
    }
  },
)
