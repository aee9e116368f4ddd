import { gzipSync } from 'node:zlib'

import test from 'ava'
import fc from 'fast-check'
import * as r from 'rackline'

import { open, serve, settled, until } from './helpers/index.ts'

const headers = { 'content-type': 'multipart/form-data; boundary=b' }
const part = (name, content, more = '') =>
  `--b\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${content}\r\n`
const form = (...parts) => Buffer.from(`${parts.join('')}--b--\r\n`, 'latin1')

async function listed(req) {
  const all = []
  for await (const { name, filename, type, text } of req.parts())
    all.push({ name, filename, type, text: name === 'skip' ? undefined : await text() })
  return r.json(all)
}

test('parts have their names, types and decoded text, and one that is skipped stalls nothing', async (t) => {
  const post = await serve(
    t,
    r.rackline().post('/', listed).post('/parsed', r.bodyParser(), listed),
  )
  const body = form(
    part('a', '\xc3\xa9', '; filename="../\xc3\xa9.csv"\r\nContent-Type: text/csv'),
    part('skip', 'x'.repeat(3e6)),
    part('empty', ''),
    part('coded', 'w6\r\nk=', '\r\nContent-Transfer-Encoding: base64'),
    part('_charset_', 'koi8-r'),
    part('b', '\xc1'),
  )
  const field = (name, text) => ({ name, type: 'text/plain', ...(text !== undefined && { text }) })
  const expected = [
    { name: 'a', filename: 'é.csv', type: 'text/csv', text: 'é' },
    field('skip'),
    field('empty', ''),
    field('coded', 'é'),
    field('_charset_', 'koi8-r'),
    field('b', 'а'),
  ]
  for (const path of ['/', '/parsed'])
    t.deepEqual((await post(path, { headers, body })).json, expected)
  t.deepEqual(
    (
      await post.h2('/', {
        headers: { ...headers, 'content-encoding': 'gzip' },
        body: gzipSync(body),
      })
    ).json,
    expected,
  )
})

test('the bytes are the same however the body is split', async (t) => {
  const app = r.rackline().post('/', listed)
  const content = fc.string({ unit: fc.constantFrom('\r\n', '--', '-', 'a', '\r', '\r\n--a') })
  const property = fc.asyncProperty(
    fc.array(content, { maxLength: 3 }),
    fc.integer({ min: 1, max: 60 }),
    async (texts, size) => {
      const bytes = form(...texts.map((text) => part('a', text)))
      async function* body() {
        for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
      }
      const parts = await (await app.request('/', { method: 'POST', headers, body: body() })).json()
      t.deepEqual(
        parts.map(({ text }) => text),
        texts,
      )
    },
  )
  await fc.assert(property, { seed: 1 })
})

test('a body that is cut anywhere throws, and no cut part looks whole', async (t) => {
  const texts = []
  const app = r.rackline().post('/', async (req) => {
    for await (const { text } of req.parts()) texts.push(await text())
    return r.text('whole')
  })
  const bytes = form(part('a', 'content'), part('b', 'content'))
  for (let length = 0; length < bytes.length - 2; length++)
    t.is(
      (await app.request('/', { method: 'POST', headers, body: bytes.subarray(0, length) })).status,
      400,
      `${length}`,
    )
  t.deepEqual([...new Set(texts)], ['content'])
})

test('a reader that waits holds the upload back, and one whose client leaves throws', async (t) => {
  let [go, failure, sent] = [undefined, undefined, 0]
  const app = r.rackline().post('/', async (req) => {
    try {
      for await (const { body } of req.parts()) {
        await new Promise((resolve) => (go = resolve))
        for await (const _ of body);
      }
    } catch (error) {
      failure = error
    }
    return r.text('')
  })
  const request = open((await serve(t, app)).url, '/', { method: 'POST', headers }).on(
    'error',
    () => {},
  )
  request.write(part('a', ''))
  const more = () => ++sent < 1000 && request.write('x'.repeat(1e6), (error) => error || more())
  more()
  t.true((await settled(() => sent)) < 100)
  request.destroy()
  go()
  t.is((await until(() => failure)).status, 400)
})

test('the limits on parts, text and the whole body apply, and a stream may pass the limit of buffered bodies', async (t) => {
  const post = await serve(
    t,
    r.rackline().post('/', listed).post('/small', r.maxBody(500), listed),
    {
      limits: { body: 1000 },
    },
  )
  const status = async (path, body) => (await post(path, { headers, body })).status
  t.is(await status('/', form(part('skip', 'x'.repeat(5000)))), 200)
  t.is(await status('/', form(part('a', 'x'.repeat(1001)))), 413)
  t.is(await status('/small', [form(part('skip', 'x'.repeat(600)))]), 413)
  t.is(await status('/', form(part('skip', '').repeat(10_001))), 413)
  t.is(await status('/', form('--b\r\nA: b\r\n\r\nno name\r\n')), 400)
  t.is((await post('/', { body: 'a' })).status, 415)
})

test('a part is gone once the next is asked for, and leaving the loop early is fine', async (t) => {
  const app = r
    .rackline()
    .post('/late', async (req) => {
      const parts = []
      for await (const each of req.parts()) parts.push(each)
      return r.text(await parts[0].text().catch((error) => error.code))
    })
    .post('/left', async (req) => {
      for await (const { name, text } of req.parts())
        if (name === 'b') return text().catch((error) => r.text(error.code))
    })
    .post('/first', async (req) => {
      for await (const { name } of req.parts()) return r.text(name)
    })
  const [post, body] = [await serve(t, app), form(part('a', '1'), part('b', 'x'.repeat(3e6)))]
  t.is((await post('/late', { headers, body })).text, 'RACKLINE_BODY_STREAMED')
  t.is((await post('/left', { headers, body })).text, 'RACKLINE_BODY_STREAMED')
  t.is((await post('/first', { headers, body })).text, 'a')
})
