import { createHash } from 'node:crypto'
import { join } from 'node:path'

import test from 'ava'
import * as r from 'rackline'

import {
  folder,
  node,
  ROOT,
  script,
  send,
  serve,
  settled,
  setupError,
  until,
} from './helpers/index.ts'
import { redis, redisTest } from './helpers/redis.ts'
import { SECRET } from './helpers/session.ts'
import { onUnix } from './helpers/unix.ts'
import { from, remember } from './helpers/users.ts'
import { client } from './helpers/websocket.ts'

const ROOMS = {
  open: (socket) => socket.subscribe(socket.req.query.get('room')),
  message: (socket, data) => socket.publish(socket.req.query.get('room'), data),
}
const enter = (t, url, room) => client(t, `${url}?${new URLSearchParams({ room })}`)

test('a publish reaches the subscribers but its sender, in order with their sends', async (t) => {
  const sockets = []
  const rooms = r.rackline().ws('/', {
    ...ROOMS,
    compress: true,
    open: (socket) => sockets.push(socket, ROOMS.open(socket)),
  })
  const [app, stranger] = [r.rackline().mount('/', rooms), r.rackline()]
  const { url } = await serve(t, app)
  const [a, b, other] = [
    await enter(t, url, 'x'),
    await client(t, `${url}?room=x`, { perMessageDeflate: false }),
    await enter(t, url, 'X'),
  ]
  const long = 'long '.repeat(1000)
  a.send('from a')
  await b.count(1)
  stranger.publish('x', 'never')
  sockets[0].subscribe('x')
  app.publish('x', long)
  sockets[0].send('between')
  rooms.publish('x', Uint8Array.of(1).buffer)
  sockets[0].unsubscribe('x')
  app.publish('x', 'last')
  for (const ws of [a, b, other]) await (ws.close(), ws.closed)
  t.deepEqual(
    [a.received, b.received, other.received],
    [[long, 'between', Buffer.of(1)], ['from a', long, Buffer.of(1), 'last'], []],
  )
})

test('a stalled subscriber is closed during a publish, and the others get every message', async (t) => {
  const closes = []
  function close(socket, code) {
    closes.push(code)
    socket.unsubscribe('x')
    socket.publish('left', `${code}`)
  }
  const app = r.rackline().ws('/', { ...ROOMS, close, maxQueued: 500_000 })
  const { url } = await serve(t, app)
  const [watcher, stalled, ...others] = [
    await enter(t, url, 'left'),
    ...(await Promise.all([1, 2, 3].map(() => enter(t, url, 'x')))),
  ]
  stalled.pause()
  let sent = 0
  while (closes.length === 0) {
    app.publish('x', `${sent++}`.padEnd(200_000))
    for (const ws of others) await ws.count(sent)
  }
  for (const ws of others) t.deepEqual(ws.received.map(Number), [...Array(sent).keys()])
  t.deepEqual([closes, await watcher.count(1)], [[1008], ['1008']])
})

const rooms = (t, options) =>
  script(
    t,
    `const app = r.rackline({ pubsub: r.redisStore(${JSON.stringify(options)}) })
     console.log((await app.ws('/', { open: ${ROOMS.open}, message: ${ROOMS.message} }).listen({ port: 0 })).url)`,
  )

const channelOf = (topic) => `rackline:topic:0:${createHash('sha256').update(topic).digest('hex')}`
const subscribed = (server, topic, count) =>
  until(() => server.cli(['pubsub', 'numsub', channelOf(topic)]).endsWith(`\n${count}`))

redisTest('messages cross processes once and in order, and a topic is plain text', async (t) => {
  const server = await redis(t)
  const [one, two, apart] = await Promise.all(
    [server.url, server.url, `${server.url}/1`].map((url) => rooms(t, { url }).url()),
  )
  const topic = '* é\r\n[a]\0'
  const [sender, near, far] = [
    await enter(t, one, topic),
    await enter(t, one, topic),
    await enter(t, two, topic),
  ]
  const strangers = [await enter(t, two, '*'), await enter(t, apart, topic)]
  await subscribed(server, topic, 2)
  const messages = Array.from({ length: 1000 }, (_, n) =>
    n % 2 ? `é${n}` : Buffer.of(n % 256, 255),
  )
  for (const message of messages) sender.send(message)
  await far.count(1000)
  await settled(() => near.received.length + far.received.length)
  t.deepEqual([near.received, far.received], [messages, messages])
  for (const ws of [sender, ...strangers]) t.deepEqual(ws.received, [])
  far.close()
  await subscribed(server, topic, 1)
})

redisTest(
  'version 1 of a message is read, other bytes are ignored, and a process may only publish',
  async (t) => {
    const server = await redis(t)
    const ws = await enter(t, await rooms(t, { url: server.url }).url(), 'a')
    await subscribed(server, 'a', 1)
    for (const [head, payload] of [
      ['\x02\x01', 'newer'],
      ['\x01\x01', '\xff'],
      ['', ''],
      ['\x01\x01', 'stored'],
    ])
      server.cli(
        ['-x', 'publish', channelOf('a')],
        Buffer.from(`${head}0123456789abcdef${payload}`, 'latin1'),
      )
    const job = script(
      t,
      `r.rackline({ pubsub: r.redisStore({ url: '${server.url}' }) }).publish('a', 'from a job')`,
    )
    t.like(await job.ended, { code: 0, err: '' })
    t.deepEqual(await ws.count(2), ['stored', 'from a job'])
  },
)

redisTest('while Redis is down local delivery goes on, and subscriptions come back', async (t) => {
  const server = await redis(t)
  const children = [rooms(t, { url: server.url }), rooms(t, { url: server.url })]
  const [one, two] = await Promise.all(children.map((child) => child.url()))
  const [sender, near, far] = [
    await enter(t, one, 'a'),
    await enter(t, one, 'a'),
    await enter(t, two, 'a'),
  ]
  await subscribed(server, 'a', 2)
  await server.kill()
  await until(() => children[0].err)
  sender.send('local')
  t.deepEqual(await near.count(1), ['local'])
  await enter(t, two, 'meanwhile')
  await server.start()
  await subscribed(server, 'a', 2)
  await subscribed(server, 'meanwhile', 1)
  sender.send('everywhere')
  await until(() => far.received.includes('everywhere'))
  t.regex(children[0].err, /^rackline: Redis at [\d.:]+ can't carry messages[^\n]*\n$/)
})

redisTest('what a close handler publishes is with Redis once the server has closed', async (t) => {
  const server = await redis(t)
  const leaving = script(
    t,
    `const server = await r.rackline({ pubsub: r.redisStore({ url: '${server.url}', timeout: 20_000 }) }).ws('/', {
       open: () => server.close().then(() => process.exit()),
       close(socket) { for (let n = 0; n < 5000; n++) socket.publish('a', 'left') },
     }).listen({ port: 0 })
     console.log(server.url)`,
  )
  const url = await leaving.url()
  // So that Redis is slower than the close.
  server.cli(['client', 'pause', '800'])
  await client(t, url)
  await leaving.ended
  t.regex(server.cli(['info', 'commandstats']), /cmdstat_publish:calls=5000,/)
})

redisTest('a Redis that refuses each publish is reported once', async (t) => {
  const server = await redis(t)
  server.cli(['acl', 'setuser', 'default', '-publish'])
  const child = script(
    t,
    `const app = r.rackline({ pubsub: r.redisStore({ url: '${server.url}' }) })
     setInterval(() => app.publish('a', 'b'), 20)`,
  )
  await until(() => child.err)
  const connections = () =>
    Number(/total_connections_received:(\d+)/.exec(server.cli(['info', 'stats']))[1])
  // Each attempt makes two connections, and each look at the count one.
  let goal = connections() + 6
  await until(() => connections() >= ++goal)
  child.kill()
  t.is((await child.ended).err.match(/can't carry messages/g).length, 1)
})

test('two stores for one served app are a conflict', async (t) => {
  const app = () => r.rackline({ pubsub: r.redisStore({ url: 'redis://127.0.0.1:1' }) })
  await setupError(t, () => app().mount('/a', app()), 'RACKLINE_CONFLICT', /pubsub/)
})

onUnix('publishing under --workers with no store warns once', async (t) => {
  const config = `import * as r from 'rackline'
    const app = r.rackline().get('/', () => (app.publish('a', 'b'), r.json(process.pid)))
    export default app`
  const cwd = folder(t, { 'rackline.config.mjs': config }, join(ROOT, '__test__'))
  const child = node(t, [join(ROOT, 'bin/rackline.js'), '-p', '0', '--workers', '2'], { cwd })
  const [url, pids] = [await child.url(), new Set()]
  await until(async () => pids.add((await send(url, '/')).json).size === 2)
  child.kill()
  t.is((await child.ended).err.match(/RACKLINE_LOCAL_PUBLISH/g).length, 1)
})

test('a publish reaches only the topic of its session, behind a rewrite and a cache', async (t) => {
  const app = r
    .rackline()
    .use(r.rewrite('/live'), r.cache({ seconds: 9 }), r.session({ secret: SECRET }), remember)
  app.ws('/live', {
    open: (socket) => (socket.subscribe(socket.req.session.user), socket.send('in')),
  })
  const get = await serve(
    t,
    app.get('/live', ({ session }) => (app.publish(session.user, session.user), r.text('sent'))),
  )
  const users = ['ada', 'bob']
  const sockets = await Promise.all(users.map((user) => client(t, `${get.url}/old`, from(user))))
  for (const ws of sockets) await ws.count(1)
  for (const user of [...users, ...users]) await get('/old', from(user))
  for (const [at, user] of users.entries())
    t.deepEqual(await sockets[at].count(3), ['in', user, user])
})
