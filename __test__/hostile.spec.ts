// The parsers in TypeScript, on made-up input. Those in Rust have targets in fuzz/. FUZZ_RUNS asks for a longer run.

import test from 'ava'
import fc from 'fast-check'
import * as r from 'rackline'

const SEEDED = { seed: 20_261_221, numRuns: Number(process.env.FUZZ_RUNS ?? 300) }
const soup = (...words) =>
  fc
    .array(fc.constantFrom(...words, ...' ;="\\%,a1éÿ\x80'), { maxLength: 24, size: 'max' })
    .map((parts) => parts.join(''))

const app = r
  .rackline()
  .use(r.bodyParser())
  .run((req) => r.json([req.cookies, Object.getPrototypeOf(req.cookies) === Object.prototype, req.parsedBody]))

test('any Cookie header gives a plain record of strings', async (t) => {
  const plain = fc.asyncProperty(soup('__proto__', 'constructor', '%C3', '%41', '\xc3\xa9'), async (cookie) => {
    const [cookies, isPlain] = await (await app.request('/', { headers: { cookie } })).json()
    t.true(isPlain && Object.values(cookies).every((value) => typeof value === 'string'))
  })
  await fc.assert(plain, SEEDED)
})

test('any body of any media type is parsed or refused, and never garbled', async (t) => {
  const types = fc.constantFrom(
    'application/json',
    'text/xml',
    'text/plain',
    'application/x-www-form-urlencoded',
    'multipart/form-data; boundary=b',
  )
  const part = '--b\r\ncontent-disposition: form-data; name=a'
  const bodies = soup(
    part,
    '\r\n',
    '\r\n\r\n',
    '\r\n--b--',
    '--b',
    '; filename*=',
    "utf-8''",
    '<a>',
    '</a>',
    '<?xml encoding="',
    '[',
    ']',
    '&',
    '%E9',
    '\0',
    '\xff\xfe',
  )
  const answered = fc.asyncProperty(
    types,
    soup('; charset=', 'utf-16', 'latin1', 'utf-8', 'replacement'),
    bodies,
    async (type, parameters, body) => {
      const response = await app.request('/', {
        method: 'POST',
        body: Buffer.from(body, 'latin1'),
        headers: { 'content-type': type + parameters },
      })
      t.true([200, 400, 415].includes(response.status))
      t.false(response.ok && (await response.text()).includes('\uFFFD'))
    },
  )
  await fc.assert(answered, SEEDED)
})
