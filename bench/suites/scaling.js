// Ten times the input should take about ten times as long, for each parser.

import { gzipSync } from 'node:zlib'

import * as r from '../../dist/index.js'
import { median, ROUNDS, table } from '../lib/report.js'

const app = r
  .rackline()
  .use(r.bodyParser())
  .get('/**/a/**/z', r.respond(204))
  .run((req) => r.json([Object.keys(req.cookies).length, req.query.size]))
const post = (type, body, headers) => [
  '/',
  { method: 'POST', body: Buffer.from(body), headers: { 'content-type': type, ...headers } },
]
const items = (count, item) => Array.from({ length: count }, (_, n) => item(n)).join('')
const json = (count) => `[${items(count, (n) => `{"id":${n},"name":"é${n}"},`)}0]`

/** Each makes a request from a count of items, with the largest count that its limits allow. */
const INPUTS = {
  JSON: [100_000, (count) => post('application/json', json(count))],
  'JSON, gzipped': [
    100_000,
    (count) => post('application/json', gzipSync(json(count)), { 'content-encoding': 'gzip' }),
  ],
  'a form with one key': [
    10_000,
    (count) =>
      post(
        'application/x-www-form-urlencoded',
        items(count, (n) => `a=%C3%A9${n}&`),
      ),
  ],
  multipart: [
    10_000,
    (count) =>
      post(
        'multipart/form-data; boundary=b',
        `${items(count, (n) => `--b\r\ncontent-disposition: form-data; name=a\r\n\r\n${n}\r\n`)}--b--\r\n`,
      ),
  ],
  XML: [
    100_000,
    (count) => post('text/xml', `<a>${items(count, (n) => `<b id="${n}">é</b>`)}</a>`),
  ],
  'text in Windows-1252': [
    1_000_000,
    (count) => post('text/plain; charset=windows-1252', Buffer.alloc(count * 8, 0x80)),
  ],
  'a path against `/**/a/**/z`': [3000, (count) => [items(count, () => '/%61')]],
  cookies: [5000, (count) => ['/', { headers: { cookie: items(count, (n) => `c${n}=%41; `) } }]],
}

async function millis(request) {
  const times = []
  for (let round = -2; round < ROUNDS; round++) {
    const started = performance.now()
    const { ok, status } = await app.request(...request)
    if (!ok) throw new Error(`It answered ${status}`)
    times[round] = performance.now() - started
  }
  return median(times)
}

export async function measure() {
  const rows = []
  for (const [label, [count, make]] of Object.entries(INPUTS)) {
    const [large, small] = [await millis(make(count)), await millis(make(count / 10))]
    rows.push([label, count, small, large, large / small])
  }
  return rows
}

export default async function scaling() {
  return [table(['input', 'items', 'a tenth of them, ms', 'all, ms', 'ratio'], await measure())]
}
