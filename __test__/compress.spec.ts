import { once } from 'node:events'
import zlib from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import { folder, open, serve, setupError, sleep } from './helpers/index.ts'

const TEXT = JSON.stringify(Array.from({ length: 50_000 }, (_, id) => ({ id, name: 'é' })))
const taking = (codings, init) => ({ ...init, headers: { 'accept-encoding': codings } })
const served = (t, handler, options) =>
  serve(t, r.rackline().use(r.compress(options)).run(handler), { timeouts: { idle: 30 } })
const INFLATE = {
  gzip: zlib.gunzipSync,
  deflate: zlib.inflateSync,
  br: zlib.brotliDecompressSync,
  zstd: zlib.zstdDecompressSync,
}

for (const [coding, inflate] of Object.entries(INFLATE)) {
  test(`${coding}, for a small body, a large one and a stream`, async (t) => {
    const bodies = {
      '/small': () => TEXT.slice(0, 2000),
      '/large': () => TEXT,
      '/stream': () => ['', TEXT.slice(0, 9), TEXT.slice(9)].values(),
    }
    const get = await served(t, (req) => [
      200,
      { 'content-type': 'application/json', etag: '"a"' },
      bodies[req.path](),
    ])
    for (const [path, body] of Object.entries(bodies)) {
      const { headers, bytes } = await get(path, taking(coding))
      const expected = [...body()].join('')
      t.like(headers, { 'content-encoding': coding, vary: 'Accept-Encoding', etag: 'W/"a"' })
      t.true(bytes.length < expected.length / 3)
      // Node reads zstd from 22.15 on.
      if (inflate) t.is(inflate(bytes).toString(), expected)
      else t.is(bytes.readUInt32LE(), 0xfd2f_b528)
    }
  })
}

test("the client's ratings decide, then the server's order", async (t) => {
  const get = await served(t, () => r.text(TEXT.slice(0, 2000)))
  const choices = {
    'gzip, deflate, br, zstd': 'zstd',
    'GZIP;q=0.9, br;q=0.5': 'gzip',
    '*, zstd;q=0': 'br',
    'gzip;q=0': undefined,
    'gzip;q=.5, identity': undefined,
    '': undefined,
  }
  for (const [codings, chosen] of Object.entries(choices))
    t.like(
      (await get('/', taking(codings))).headers,
      { 'content-encoding': chosen, vary: 'Accept-Encoding' },
      codings,
    )
  const own = await served(t, () => [200, { 'content-type': 'a/b' }, 'tiny'], {
    encodings: ['gzip', 'br'],
    minBytes: 0,
    types: ['a/*'],
  })
  t.is((await own('/', taking('br, gzip, zstd'))).headers['content-encoding'], 'gzip')
  await setupError(
    t,
    () => r.compress({ encodings: ['brotli'] }),
    'RACKLINE_BAD_OPTION',
    /zstd, br, gzip/,
  )
})

test('what would not gain, or must not change, is left alone', async (t) => {
  const text = { 'content-type': 'text/plain' }
  const replies = [
    [200, text, 'short'],
    [200, { 'content-type': 'image/png' }, TEXT],
    [200, { ...text, 'cache-control': 'public, No-Transform' }, TEXT],
    [200, { ...text, 'content-encoding': 'own' }, TEXT],
    [206, { ...text, 'content-range': 'bytes 0-1/9' }, TEXT],
  ]
  const get = await served(t, (req) => replies[req.queryString])
  for (const [index, reply] of replies.entries())
    t.is((await get(`/?${index}`, taking('gzip'))).text, reply[2])
})

test('HEAD has the headers of GET, and the log counts the bytes that were sent', async (t) => {
  const lines = []
  const log = r.accessLog({ format: '$body_bytes_sent', logger: (line) => lines.push(line) })
  const get = await serve(
    t,
    r
      .rackline()
      .use(log, r.compress())
      .run(() => r.text(TEXT)),
  )
  const { bytes } = await get('/', taking('gzip'))
  t.like((await get('/', taking('gzip', { method: 'HEAD' }))).headers, {
    'content-encoding': 'gzip',
    'content-length': `${bytes.length}`,
  })
  t.deepEqual(lines, [`${bytes.length}`, '0'])
})

for (const [coding, decoder] of Object.entries({
  gzip: zlib.createGunzip,
  br: zlib.createBrotliDecompress,
})) {
  test(`each event of a ${coding} stream arrives at once, however quiet it is`, async (t) => {
    let release
    async function* events() {
      for (const data of ['one', 'two']) {
        const released = new Promise((resolve) => (release = resolve))
        yield data
        await released
      }
    }
    const get = await served(t, () => [200, { 'content-type': 'text/event-stream' }, events()])
    const inflated = (await once(open(get.url, '/', taking(coding)).end(), 'response'))[0].pipe(
      decoder(),
    )
    for (const data of ['one', 'two']) {
      t.is(String((await once(inflated, 'data'))[0]), data)
      await sleep(100)
      release()
    }
  })
}

test('under compress, a 304 has the tag that its 200 had, and a digest of other bytes is dropped', async (t) => {
  const app = r
    .rackline()
    .use(r.compress(), r.responseHeaders({ set: { 'content-digest': 'sha-256=:a:' } }))
  const get = await serve(t, app.use(r.serveStatic(folder(t, { 'a.txt': 'text '.repeat(999) }))))
  for (const [coding, digest] of [
    ['gzip', undefined],
    ['identity', 'sha-256=:a:'],
  ]) {
    const { headers } = await get('/a.txt', { headers: { 'accept-encoding': coding } })
    t.is(headers['content-digest'], digest)
    const again = await get('/a.txt', {
      headers: { 'accept-encoding': coding, 'if-none-match': headers.etag },
    })
    t.like(again, { status: 304, headers: { etag: headers.etag } })
  }
})
