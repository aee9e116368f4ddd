// Validated, file, cookie and event replies are the same wherever their app is mounted, and are
// counted.

import { once } from 'node:events'
import http2 from 'node:http2'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import everyday from './fixtures/everyday-app.js'
import { folder, node, open, ROOT, send, serve, until } from './helpers/index.ts'
import { countVisit, FILE, openEvents, PROBLEM, SOURCE } from './helpers/replies.ts'
import { SECRET } from './helpers/session.ts'
import { onUnix } from './helpers/unix.ts'

const MULTIPART = { 'content-type': 'multipart/form-data; boundary=b' }
const PART = '--b\r\nContent-Disposition: form-data; name="age"\r\n\r\n7'

const behind =
  (...layers) =>
  (app) =>
    app.use(...layers).mount('/in', everyday)

/** Each serves the fixture's routes under /in. */
const PLACES = {
  'in a mount': (app) => app.mount('/in', everyday),
  'behind cache': behind(r.cache({ seconds: 60 })),
  'behind session': behind(r.session({ secret: SECRET }), countVisit),
  'behind compress': behind(r.compress({ minBytes: 1 })),
  'behind rewrite': (app) =>
    app
      .location('/in', (at) => at.use(r.rewrite('/out{path_info}{query}')))
      .mount('/out', everyday),
  'on a thread': (app) => app.mount('/in', r.fromFile(FILE, { threads: 1 })),
  'in an app that a handler calls': (app) => {
    const handler = r.fromFile(FILE)
    return app.mount('/in', (req) => handler(req))
  },
}

/** One user's requests, and what each must get, whoever has asked before. */
const rowsFor = (user) => [
  ['/valid/7', {}, { json: { params: { id: 7 }, query: { tags: ['seen'] } } }],
  [`/valid/7?tags=${user}`, {}, { json: { query: { tags: [user, 'seen'] } } }],
  ['/valid/7', { headers: MULTIPART, body: [PART, '\r\n--b--'] }, { json: { body: { age: 7 } } }],
  ['/valid/x', {}, { status: 422, headers: PROBLEM, json: { errors: [{ in: 'params' }] } }],
  ['/who', {}, { text: 'nobody' }],
  ['/who', { headers: { cookie: `user=${user}` } }, { text: user }],
  ['/login', {}, { text: SOURCE, cookie: `user=${user}` }],
  ['/logout', {}, { status: 302, headers: { location: '/%C3%A9' }, cookie: 'user=' }],
  [
    '/file',
    {},
    {
      text: SOURCE,
      headers: { 'content-disposition': `attachment; filename="_.js"; filename*=UTF-8''%C3%A9.js` },
    },
  ],
  ['/file', { headers: { range: 'bytes=3-5' } }, { status: 206, text: SOURCE.slice(3, 6) }],
  ['/file', { headers: { 'if-none-match': '*' } }, { status: 304 }],
  ['/missing', {}, { status: 404, headers: PROBLEM, json: { title: 'Not Found' } }],
  ['/events', {}, { text: `data: ${user}\n\n` }],
  ['/upload', { headers: MULTIPART, body: [PART, '\r\n--b--'] }, { json: [['age', '7']] }],
  ['/upload', { headers: MULTIPART, body: PART }, { status: 400, headers: PROBLEM }],
]

async function checkRows(t, get, user) {
  for (const [path, { headers: own, body }, expected] of rowsFor(user)) {
    const init = { body, headers: { 'x-user': user, 'accept-encoding': 'gzip', ...own } }
    const { status, headers, bytes } = await get(`/in${path}`, init)
    const text = String(headers['content-encoding'] && bytes.length > 0 ? gunzipSync(bytes) : bytes)
    const [json, cookie] = [
      expected.json && JSON.parse(text),
      headers['set-cookie']?.[0].split(';')[0],
    ]
    t.like({ status, headers, text, json, cookie }, { status: 200, ...expected }, `${user} ${path}`)
  }
}

const counted = () => r.rackline().use(r.metrics()).get('/metrics', r.serveMetrics())
const total = (text) =>
  [...text.matchAll(/_count\{.*"\/(in|out).*\} (\d+)/g)].reduce((sum, match) => sum + +match[2], 0)

for (const [place, build] of Object.entries(PLACES)) {
  const name = encodeURIComponent(place)

  test(`${place}, each user gets their own replies over HTTP/1.1 and HTTP/2, and each is counted`, async (t) => {
    const get = await serve(t, build(counted()))
    await checkRows(t, get, 'ada')
    await checkRows(t, get.h2, 'bob')
    t.is(total((await get('/metrics')).text), 2 * rowsFor('').length)
  })

  test(`${place}, a client that leaves ends its events and its upload`, async (t) => {
    const get = await serve(t, build(counted()))
    const isActive = async (count) =>
      (await get('/metrics')).text.includes(`active_requests ${count + 1}\n`)
    const session = http2.connect(get.url)
    t.teardown(() => session.destroy())
    const stream = session.request({ ':path': `/in/endless?name=${name}` })
    const [events] = await Promise.all([
      openEvents(get.url, `/in/endless?name=${name}`),
      once(stream, 'data'),
    ])
    const upload = open(get.url, `/in/upload?name=${name}`, { method: 'POST', headers: MULTIPART })
    upload.on('error', () => {}).write(PART)
    await until(() => isActive(3))
    // A thread takes its requests in order, so it has the upload by now.
    await get('/in/ended')
    for (const each of [events, stream, upload]) each.destroy()
    await until(
      async () => (await get('/in/ended')).json.filter((each) => each === place).length === 3,
    )
    t.true(await until(() => isActive(0)))
  })

  test(`${place}, events that are never quiet end cleanly when the server starts to close`, async (t) => {
    const get = await serve(t, build(r.rackline()))
    const events = await openEvents(get.url, '/in/endless')
    void get.close({ timeout: 600_000 })
    t.true(await until(() => events.complete))
  })
}

onUnix(
  'under workers, the replies are the same, are summed, and events end at a stop',
  async (t) => {
    const config = `import * as r from 'rackline'
    export default r.rackline().use(r.metrics()).get('/metrics', r.serveMetrics()).mount('/in', r.fromFile(${JSON.stringify(FILE)}))`
    const cwd = folder(t, { 'rackline.config.mjs': config }, import.meta.dirname)
    const child = node(t, [join(ROOT, 'bin/rackline.js'), '-p', '0', '--workers', '2'], { cwd })
    const url = await child.url()
    await checkRows(t, (path, init) => send(url, path, init), 'ada')
    t.is(total((await send(url, '/metrics')).text), rowsFor('').length)
    const events = await openEvents(url, '/in/endless')
    child.kill()
    t.deepEqual([(await child.ended).code, await until(() => events.complete)], [0, true])
  },
)
