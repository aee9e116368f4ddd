import { gzipSync } from 'node:zlib'

import { toStandardJsonSchema } from '@valibot/to-json-schema'
import { type } from 'arktype'
import test from 'ava'
import * as r from 'rackline'
import * as v from 'valibot'
import { z } from 'zod'
import * as mini from 'zod/mini'
import { z as z3 } from 'zod/v3'

import { folder, reports, serve, sleep } from './helpers/index.ts'

const valid = (req) => r.json(req.valid)
const JSON_TYPE = { 'content-type': 'application/json' }
const FORM_TYPE = { 'content-type': 'application/x-www-form-urlencoded' }
const places = ({ json }) => json.errors.map((error) => [error.in, ...error.path].join('.'))

const LIBRARIES = {
  zod: {
    params: z.object({ id: z.number() }),
    query: z.object({ on: z.boolean().optional(), ids: z.array(z.number()).optional() }),
    body: z.object({ name: z.string(), tags: z.array(z.number()), secret: z.string().optional() }),
  },
  valibot: {
    params: toStandardJsonSchema(v.object({ id: v.number() })),
    query: toStandardJsonSchema(
      v.object({ on: v.optional(v.boolean()), ids: v.optional(v.array(v.number())) }),
    ),
    body: toStandardJsonSchema(
      v.object({ name: v.string(), tags: v.array(v.number()), secret: v.optional(v.string()) }),
    ),
  },
  arktype: {
    params: type({ id: 'number' }),
    query: type({ 'on?': 'boolean', 'ids?': 'number[]' }),
    body: type({ name: 'string', tags: 'number[]', 'secret?': 'string' }),
  },
}

for (const [library, schemas] of Object.entries(LIBRARIES)) {
  const app = r.rackline().post('/pets/:id', schemas, valid)

  test(`${library}: text is converted to the declared types, and JSON is not`, async (t) => {
    const post = await serve(t, app)
    const expected = {
      params: { id: 7 },
      query: { on: false, ids: [1] },
      body: { name: '5', tags: [2] },
    }
    const url = '/pets/7?on=false&ids=1'
    t.deepEqual(
      (await post(url, { headers: JSON_TYPE, body: '{"name":"5","tags":[2]}' })).json,
      expected,
    )
    t.deepEqual((await post(url, { headers: FORM_TYPE, body: 'name=5&tags=2' })).json, expected)
    const form = new FormData()
    form.set('name', '5')
    form.set('tags', '2')
    t.deepEqual(await (await app.request(url, { method: 'POST', body: form })).json(), expected)
    t.deepEqual(
      places(await post(url, { headers: JSON_TYPE, body: '{"name":"5","tags":["2"]}' })),
      ['body.tags.0'],
    )
  })

  test(`${library}: invalid values get 422, with their places and no other input`, async (t) => {
    const post = await serve(t, app)
    const reply = await post('/pets/x?ids=1&ids=', {
      headers: JSON_TYPE,
      body: '{"name":1,"tags":[],"secret":"hunter2"}',
    })
    t.like(reply, {
      status: 422,
      headers: { 'content-type': 'application/problem+json' },
      json: { status: 422 },
    })
    t.deepEqual(places(reply), ['params.id', 'query.ids.1', 'body.name'])
    t.deepEqual(reply.json.errors[1].path, ['ids', 1])
    for (const error of reply.json.errors)
      t.deepEqual(Object.keys(error), ['in', 'path', 'message'])
    t.notRegex(reply.text, /hunter2/)
    const many = JSON.stringify({ name: '', tags: Array(100).fill('x') })
    t.is((await post('/pets/x', { headers: JSON_TYPE, body: many })).json.errors.length, 20)
  })
}

test('only plain spellings are converted, and empty text is never 0', async (t) => {
  const rows = [
    [
      z.number(),
      { '-1.5e2': -150, '007': 7, '.5': 0.5 },
      ['', '%20', '0x10', 'Infinity', '1e999', '1,5', '9007199254740993'],
    ],
    [z.coerce.number(), { 0: 0 }, ['', '+', '9007199254740993']],
    [z.array(z.coerce.number()), { 1: [1] }, ['', '1&a=']],
    [z.preprocess((text) => text === 'true', z.boolean()), { true: true }, []],
    [z.preprocess((text) => text.split(','), z.array(z.string())), { 'a,b': ['a', 'b'] }, []],
    [z.boolean(), { true: true, FALSE: false }, ['', 'no', 'on']],
    [z.union([z.literal('all'), z.int()]), { all: 'all', 3: 3 }, ['some']],
    [z.union([z.number(), z.string()]), { 3: '3' }, []],
    [z.literal([1, 2]), { 2: 2 }, ['3']],
    [z.number().nullable(), { null: null, 1: 1 }, ['']],
    [z.tuple([z.string(), z.number()]), { '1&a=2': ['1', 2] }, ['1']],
    [z.number().meta({ id: 'Named' }), { 1: 1 }, ['1&a=2']],
  ]
  for (const [a, good, bad] of rows) {
    // The date has no JSON Schema, which must not keep its neighbour from being converted.
    const app = r
      .rackline()
      .get('/', { query: z.object({ a, date: z.coerce.date().optional() }) }, valid)
    for (const [text, value] of Object.entries(good))
      t.deepEqual((await (await app.request(`/?a=${text}`)).json()).query, { a: value }, text)
    for (const text of bad) t.is((await app.request(`/?a=${text}`)).status, 422, text)
  }
})

test('a checkbox, a file, a record and a key named __proto__ are plain data', async (t) => {
  const body = z.object({ agreed: z.boolean(), files: z.array(z.file()), one: z.file() })
  const app = r
    .rackline()
    .post('/', { body }, ({ valid: { body } }) =>
      r.json([body.agreed, body.files[0].name, body.one.size]),
    )
    .get('/', { query: z.record(z.string(), z.number()) }, valid)
  const form = new FormData()
  form.set('agreed', 'on')
  for (const name of ['files', 'one']) form.set(name, new File(['abc'], 'a.txt'))
  t.deepEqual(await (await app.request('/', { method: 'POST', body: form })).json(), [
    true,
    'a.txt',
    3,
  ])
  t.like(await (await app.request('/?a=1&__proto__=2')).json(), { query: { a: 1 } })
})

test("an empty form is an object, an empty file input is absent, and a union's tag picks the types", async (t) => {
  const query = z.discriminatedUnion('k', [
    z.object({ k: z.literal('id'), v: z.number() }),
    z.object({ k: z.literal('name'), v: z.string() }),
  ])
  const body = z.object({
    on: z.boolean().default(false),
    photo: z.file().mime('image/png').optional(),
  })
  const post = await serve(t, r.rackline().post('/', { query, body }, valid))
  t.deepEqual((await post('/?k=id&v=7', { headers: FORM_TYPE, body: '' })).json, {
    query: { k: 'id', v: 7 },
    body: { on: false },
  })
  const form = '--b\r\nContent-Disposition: form-data; name="photo"; filename=""\r\n\r\n\r\n--b--'
  const headers = { 'content-type': 'multipart/form-data; boundary=b' }
  t.deepEqual((await post('/?k=name&v=7', { headers, body: form })).json, {
    query: { k: 'name', v: '7' },
    body: { on: false },
  })
})

test('a schema with no JSON Schema gets text', async (t) => {
  const app = r
    .rackline()
    .get('/:id', { params: v.object({ id: v.pipe(v.string(), v.toUpperCase()) }) }, valid)
  t.deepEqual(await (await app.request('/7a')).json(), { params: { id: '7A' } })
})

test('an unreadable body is 400, a wrong type 415, and a large one 413, each as a problem', async (t) => {
  const app = r
    .rackline()
    .use(r.errorHandler())
    .post('/', { body: z.object({ a: z.string() }) }, r.maxBody(100), valid)
    .post('/optional', { body: z.string().optional() }, valid)
  const post = await serve(t, app)
  const rows = [
    [400, JSON_TYPE, '{'],
    [400, JSON_TYPE, Buffer.from('{"a":"\xe9"}', 'latin1')],
    [400, { 'content-type': 'multipart/form-data' }, 'a'],
    [415, { 'content-type': 'text/plain' }, '{"a":""}'],
    [415, {}, '{"a":""}'],
    [413, JSON_TYPE, ['x'.repeat(100), 'x']],
    [422, JSON_TYPE, ''],
    [422, JSON_TYPE, 'null'],
  ]
  for (const [status, headers, body] of rows) {
    const reply = await post('/', { headers, body })
    t.like(reply, {
      status,
      headers: { 'content-type': 'application/problem+json' },
      json: { status },
    })
    t.is(reply.json.errors[0].in, 'body')
  }
  const headers = { 'content-type': 'Application/Merge-Patch+JSON', 'content-encoding': 'gzip' }
  t.deepEqual((await post('/', { headers, body: gzipSync('\uFEFF{"a":"é"}') })).json, {
    body: { a: 'é' },
  })
  t.is((await post('/optional', { body: '' })).status, 200)
})

test("guards come first, a parser's value is used, and the captures of locations count", async (t) => {
  const csv = r.bodyParser({ parsers: [{ type: 'text/csv', parse: (text) => text.split(',') }] })
  const schemas = { params: z.object({ shop: z.int(), id: z.int() }), body: z.array(z.string()) }
  const app = r
    .rackline()
    .location('/:shop', (shop) =>
      shop.post('/:id', schemas, r.bearerAuth({ tokens: ['a'] }), csv, valid),
    )
  const post = await serve(t, app)
  t.is((await post('/x/y', { body: '{' })).status, 401)
  const reply = await post('/1/2', {
    headers: { authorization: 'Bearer a', 'content-type': 'text/csv' },
    body: 'a,b',
  })
  t.deepEqual(reply.json, { params: { shop: 1, id: 2 }, body: ['a', 'b'] })
})

test.serial(
  'async schemas are awaited, each request keeps its values, and a throw is a 500',
  async (t) => {
    const lines = reports(t)
    const params = z.object({
      id: z.int().refine(async (id) => (await sleep(10 - id), id !== 3), 'Taken'),
    })
    const broken = {
      '~standard': { vendor: 'own', validate: () => Promise.reject(new Error('broken')) },
    }
    const get = await serve(
      t,
      r.rackline().get('/broken', { query: broken }, valid).get('/:id', { params }, valid),
    )
    const replies = await Promise.all([1, 2, 3].map((id) => get(`/${id}`)))
    t.deepEqual(
      replies.map(({ json }) => json.params?.id ?? json.errors[0].message),
      [1, 2, 'Taken'],
    )
    t.like(await get('/broken'), { status: 500, text: 'Internal Server Error' })
    t.regex(lines.join(), /broken/)
  },
)

test.serial(
  "zod's async functions run once, and their rejection costs only that request",
  async (t) => {
    reports(t)
    let calls = 0
    const fail = async () => (calls++, Promise.reject(new Error('The database is down')))
    const Tree = z.object({
      get children() {
        return z.array(Tree).optional()
      },
      a: z.string().refine(fail),
    })
    const schemas = [
      Tree,
      z.object({ a: z.string() }).superRefine(fail),
      z.record(z.string(), z.string().transform(fail).optional()),
      z.object({ a: z.union([z.null(), z.custom(fail)]) }),
      z.object({
        a: z.codec(z.string(), z.string(), { decode: fail, encode: String }).default(''),
      }),
      z.lazy(() => Tree),
      mini.object({ a: mini.string().check(mini.refine(fail)) }),
      z3.object({ a: z3.string().refine(fail).optional() }),
    ]
    const app = r.rackline()
    schemas.forEach((query, at) => app.get(`/${at}`, { query }, valid))
    const get = await serve(t, app)
    for (const at of schemas.keys())
      t.deepEqual([(await get(`/${at}?a=1`)).status, calls], [500, at + 1])
  },
)

test('a handler on a thread gets the valid values', async (t) => {
  const root = folder(t, {
    'a.mjs': 'export default (req) => [200, {}, JSON.stringify(req.valid)]',
  })
  const app = r
    .rackline()
    .get('/:id', { params: LIBRARIES.zod.params }, r.fromFile(`${root}/a.mjs`, { threads: 1 }))
  t.deepEqual((await (await serve(t, app))('/7')).json, { params: { id: 7 } })
})

test("mistakes in a route's options fail at once", (t) => {
  const rows = [
    [{ querry: z.object({}) }, /"query"/],
    [{ body: { name: z.string() } }, /"body".*z\.object/],
    [{ responses: z.string() }, /200: schema/],
    [{ responses: { ok: null } }, /'ok'/],
    [{ responses: { 200: {} } }, /response 200/],
    [{ tags: 'a' }, /tags/],
    [z.object({}), /\{ body: schema \}/],
    [type('string'), /\{ body: schema \}/],
  ]
  for (const [options, message] of rows)
    t.throws(() => r.rackline().post('/', options, valid), { message })
})

test('habits from Express fail at set-up, with the right spelling', (t) => {
  const code = 'RACKLINE_BAD_LAYER'
  for (const name of ['cors', 'compress', 'bodyParser', 'session', 'errorHandler', 'metrics'])
    t.throws(() => r.rackline().use(r[name]), { code, message: new RegExp(`write ${name}\\(\\)`) })
  t.throws(() => r.rackline().get('/', r.serveMetrics), { code })
  t.throws(() => r.when('/a', r.etag), { code })
  t.throws(() => r.rackline().use(r.json()), { code, message: /bodyParser\(\)/ })
  t.throws(() => r.rackline().use((req, res, next) => next()), {
    code,
    message: /fromNode.*\(req, next\)/,
  })
  t.throws(() => r.rackline().get('/', (req, res) => res.status(200).send(req.url)), {
    code,
    message: /json\(value\)/,
  })
  t.notThrows(() => r.rackline().get('/', (req, res) => r.json([req.url, res])))
  t.notThrows(() =>
    r.rackline().get('/', (req, res) => ((res = new Response('1')), res.json().then(r.json))),
  )
})
