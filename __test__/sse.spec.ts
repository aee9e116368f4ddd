import { EventEmitter, on, once } from 'node:events'
import { join } from 'node:path'
import { createGunzip } from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import { GET, start } from './helpers/http-server.ts'
import { connect, folder, open, reports, serve, settled, until } from './helpers/index.ts'
import { openEvents } from './helpers/replies.ts'

/** Keeps all that arrives in `text`. */
async function subscribe(url, path, headers) {
  const [response] = await once(open(url, path, { headers }).end(), 'response')
  const stream = response.headers['content-encoding'] ? response.pipe(createGunzip()) : response
  const received = { response, text: '', ended: once(stream, 'end') }
  received.ended.catch(() => {})
  stream.on('data', (chunk) => (received.text += chunk))
  return received
}

/** A source that waits for news, and counts its listeners. */
function news() {
  const emitter = new EventEmitter()
  async function* events(signal) {
    for await (const [event] of on(emitter, 'news', { signal })) yield event
  }
  return {
    events,
    send: (event) => emitter.emit('news', event),
    listeners: () => emitter.listenerCount('news'),
  }
}

test('events are encoded, and line breaks forge no field', async (t) => {
  const rows = [
    ['a', 'data: a\n\n'],
    ['', 'data: \n\n'],
    [' a\r\nevent: x\rb\n\n', 'data:  a\ndata: event: x\ndata: b\ndata: \ndata: \n\n'],
    [
      { data: { a: '\n' }, event: 'e', id: 0, retry: 5 },
      'event: e\nid: 0\nretry: 5\ndata: {"a":"\\n"}\n\n',
    ],
    [{ event: 'a\ndata: x', id: 'b\rretry: 1\0' }, 'event: a data: x\nid: b retry: 1 \ndata: \n\n'],
    [{ data: null, event: null, id: null }, 'data: null\n\n'],
    [{ retry: 1 }, 'retry: 1\n\n'],
  ]
  const get = await serve(
    t,
    r.rackline().get('/', () => r.sse(rows.map(([event]) => event))),
  )
  t.like(await get('/'), {
    text: rows.map(([, text]) => text).join(''),
    headers: { 'content-type': 'text/event-stream', 'cache-control': 'no-cache' },
  })
})

test.serial('what is no event breaks the stream, and is reported', async (t) => {
  const lines = reports(t)
  const get = await serve(
    t,
    r.rackline().get('/', () => r.sse([{ message: 'a' }])),
  )
  await t.throwsAsync(get('/'))
  t.regex(lines.join(), /\{ data, event, id, retry \}/)
  t.throws(() => r.sse('text'), { code: 'RACKLINE_BAD_OPTION' })
})

test.serial(
  'it stays live under compress, sends comments while it waits, and stops when the client leaves',
  async (t) => {
    const [lines, source] = [reports(t), news()]
    const get = await serve(
      t,
      r.rackline().get('/', r.compress(), () => r.sse(source.events, { keepAlive: 10 })),
    )
    const client = await subscribe(get.url, '/', { 'accept-encoding': 'gzip' })
    t.is(client.response.headers['content-encoding'], 'gzip')
    await until(() => client.text.startsWith(':\n\n:\n\n'))
    for (const word of ['one', 'two']) {
      source.send(word)
      await until(() => client.text.includes(`data: ${word}\n\n`))
    }
    client.response.destroy()
    await until(() => source.listeners() === 0)
    await get('/', { method: 'HEAD' })
    t.deepEqual([source.listeners(), lines], [0, []])
  },
)

test('a client that does not read holds the source back, and its leaving closes it', async (t) => {
  let [count, isClosed] = [0, false]
  async function* events() {
    try {
      for (; count < 10_000; count++) yield 'x'.repeat(100_000)
    } finally {
      isClosed = true
    }
  }
  const socket = connect(
    (
      await serve(
        t,
        r.rackline().get('/', () => r.sse(events())),
      )
    ).port,
  ).pause()
  socket.write(GET('/'))
  t.true((await settled(() => count)) < 1000)
  socket.destroy()
  await until(() => isClosed)
})

for (const name of ['listen', 'createServer']) {
  test(`a stream that is never quiet ends cleanly when ${name}'s server starts to close`, async (t) => {
    const source = news()
    const timer = setInterval(source.send, 5, 'news')
    t.teardown(() => clearInterval(timer))
    const app = r.rackline().get(
      '/',
      r.compress(),
      async (_, next) => next(),
      () => r.sse(source.events),
    )
    const get = name === 'listen' ? await serve(t, app) : await start(t, r.createServer({ app }))
    const client = await subscribe(get.url, '/', { 'accept-encoding': 'gzip' })
    await until(() => client.text)
    await Promise.all([
      client.ended,
      name === 'listen' ? get.close({ timeout: 600_000 }) : once(get.server.close(), 'close'),
    ])
    t.regex(client.text, /^(data: news\n\n)+$/)
    await until(() => source.listeners() === 0)
  })
}

test("a thread's own handler ends its events when the server starts to close", async (t) => {
  const source = `import { setInterval } from 'node:timers/promises'
    import { sse } from 'rackline'
    export default () => sse((signal) => setInterval(5, 'tick', { signal }))`
  const root = folder(t, { 'a.js': source }, import.meta.dirname)
  const get = await serve(t, r.rackline().run(r.fromFile(join(root, 'a.js'), { threads: 1 })))
  const events = await openEvents(get.url, '/')
  void get.close({ timeout: 600_000 })
  t.true(await until(() => events.complete))
})
