// A large body with many wrong values is refused before its schema has seen it all, and a right one
// never is.

import { type } from 'arktype'
import test from 'ava'
import * as r from 'rackline'
import * as v from 'valibot'
import { z } from 'zod'

const COUNT = 100_000
const many = (make, length = COUNT) => Array.from({ length }, (_, at) => make(at))

/** `share` is the largest part of the body that the schema was shown. */
async function post(schema, value) {
  const sizes = []
  const standard = schema['~standard']
  const validate = (given) => (sizes.push(JSON.stringify(given).length), standard.validate(given))
  const body = { '~standard': { vendor: 'wrapped', validate } }
  const app = r.rackline().post('/', { body }, (req) => r.json(req.valid.body))
  const text = JSON.stringify(value)
  const reply = await app.request('/', {
    method: 'POST',
    body: text,
    headers: { 'content-type': 'application/json' },
  })
  return { status: reply.status, json: await reply.json(), share: Math.max(...sizes) / text.length }
}

const PERSON = {
  zod: z.object({ name: z.string().min(2) }),
  valibot: v.object({ name: v.pipe(v.string(), v.minLength(2)) }),
  arktype: type({ name: 'string >= 2' }),
}
const LISTS = {
  zod: z.array(PERSON.zod),
  valibot: v.array(PERSON.valibot),
  arktype: PERSON.arktype.array(),
}

for (const [library, schema] of Object.entries(LISTS)) {
  test(`${library}: a list of wrong items gets its first errors`, async (t) => {
    for (const item of [{}, { name: 'a' }]) {
      const { status, json, share } = await post(
        schema,
        many(() => item),
      )
      t.is(status, 422)
      t.deepEqual(
        json.errors.map(({ path }) => path),
        many((at) => [at, 'name'], 20),
      )
      t.true(share < 0.1)
    }
  })

  test(`${library}: wrong items are found wherever they stand, under their own indexes`, async (t) => {
    const isWrong = (at) => at > COUNT / 2 && at % 3 === 0
    const { json, share } = await post(
      schema,
      many((at) => ({ name: isWrong(at) ? 1 : 'ada' })),
    )
    t.is(json.errors.filter(({ path }) => isWrong(path[0]) && path[1] === 'name').length, 20)
    t.true(share < 0.1)
  })

  test(`${library}: a few wrong items are all reported`, async (t) => {
    const { json } = await post(
      schema,
      many((at) => ({ name: at % 40_000 === 7 ? 1 : 'ada' })),
    )
    t.deepEqual(
      json.errors.map(({ path }) => path[0]),
      [7, 40_007, 80_007],
    )
  })
}

const each = (issue) => ({
  '~standard': {
    validate: (list) => ({
      issues: list.flatMap((item, at) => (typeof item === 'string' ? [] : [issue(at)])),
    }),
  },
})

for (const [name, schema, value] of [
  ['a union in zod', z.union([PERSON.zod, LISTS.zod]), many(() => 0)],
  ['a union in valibot', v.union([PERSON.valibot, LISTS.valibot]), many(() => 0)],
  ['a record', z.record(z.string(), PERSON.zod), Object.fromEntries(many((at) => [`k${at}`, {}]))],
  [
    'lists in an object',
    z.object({ a: z.array(z.array(LISTS.zod)) }),
    { a: many(() => many(() => many(() => 0, 60), 60), 60) },
  ],
  ['a refinement in zod', z.array(z.number().refine((number) => number > 0)), many(() => 0)],
  [
    'a check in valibot',
    v.array(
      v.pipe(
        v.number(),
        v.check((number) => number > 0),
      ),
    ),
    many(() => 0),
  ],
  [
    'a preprocess that throws for other types',
    z.array(z.preprocess((text) => text.trim(), z.string().min(2))),
    many(() => ''),
  ],
  [
    'a schema of another library',
    each((at) => ({ message: 'No text', path: [at] })),
    many(() => 0),
  ],
])
  test(`a flood is found through ${name}`, async (t) => {
    const { status, share } = await post(schema, value)
    t.deepEqual([status, share < 0.1], [422, true])
  })

const chain = many((at) => ({ id: at, next: (at + 777) % COUNT }))
const link = { id: z.number(), next: z.number() }
function eachDangling(items, report) {
  const ids = new Set(items.map(({ id }) => id))
  items.forEach(({ next }, at) => ids.has(next) || report(at))
}
const wide = Object.fromEntries(many((at) => [`k${at}`, at], 100))

for (const [name, schema, value] of [
  [
    'embeddings of one length in zod',
    z.array(z.array(z.number()).length(500)).min(200),
    many(() => many(() => 0.5, 500), 200),
  ],
  [
    'the same in valibot',
    v.array(v.pipe(v.array(v.number()), v.length(500))),
    many(() => many(() => 0.5, 500), 200),
  ],
  ['the same in arktype', type('number[] == 500').array(), many(() => many(() => 0.5, 500), 200)],
  [
    'items that refer to each other in zod',
    z
      .array(z.object(link))
      .superRefine((items, ctx) =>
        eachDangling(items, (at) => ctx.addIssue({ code: 'custom', path: [at, 'next'] })),
      ),
    chain,
  ],
  [
    'the same with any items',
    z
      .array(z.any())
      .superRefine((items, ctx) =>
        eachDangling(items, (at) => ctx.addIssue({ code: 'custom', path: [at, 'next'] })),
      ),
    chain,
  ],
  [
    'items that depend on their places in valibot',
    v.pipe(
      v.array(v.object({ id: v.number() })),
      v.checkItems((item, at) => item.id === at),
    ),
    many((id) => ({ id })),
  ],
  [
    'rows with a first item of their own',
    z.array(z.tuple([z.string()], z.number())),
    many(() => ['row', ...many(() => 0, 200)], 500),
  ],
  [
    'objects with many required keys',
    z.array(z.strictObject(Object.fromEntries(Object.keys(wide).map((key) => [key, z.number()])))),
    many(() => wide, 1000),
  ],
  [
    'a later alternative with a least length',
    z.union([z.array(z.string()), z.array(z.number()).min(COUNT)]),
    many(() => 0),
  ],
  [
    'the same union in valibot',
    v.union([v.array(v.string()), v.pipe(v.array(v.number()), v.minLength(COUNT))]),
    many(() => 0),
  ],
])
  test(`a right body passes whole: ${name}`, async (t) => {
    const { status, json } = await post(schema, value)
    t.deepEqual([status, JSON.stringify(json) === JSON.stringify(value)], [200, true])
  })

test('an async check of the whole list runs once, on the whole list', async (t) => {
  const lengths = []
  const body = z.array(z.number()).refine(async (list) => lengths.push(list.length))
  const app = r.rackline().post('/', { body }, () => r.text('ok'))
  const init = {
    method: 'POST',
    body: JSON.stringify(many(() => 0)),
    headers: { 'content-type': 'application/json' },
  }
  t.is((await app.request('/', init)).status, 200)
  t.deepEqual(lengths, [COUNT])
})

test('a function that changes items in place changes each of them once', async (t) => {
  const item = z.preprocess(
    (given) => Object.assign(given, { price: given.price * 100 }),
    z.object({ price: z.int() }),
  )
  const { json } = await post(
    z.array(item),
    many(() => ({ price: 1 })),
  )
  t.deepEqual([...new Set(json.map(({ price }) => price))], [100])
})

test('a preprocess may look items up elsewhere in the body', async (t) => {
  const joined = ({ users, orders }) => ({
    orders: orders.map((order) => ({ ...order, user: users[order.user] })),
  })
  const schema = z.preprocess(joined, z.object({ orders: z.array(z.object({ user: PERSON.zod })) }))
  const orders = many((at) => ({ user: 4999 - at }), 5000)
  const users = many(() => ({ name: 'ada' }), 5000)
  for (const table of [users, { ...users }])
    t.is((await post(schema, { users: table, orders })).status, 200)
})

test('keys that no schema asks for do not hide a flood', async (t) => {
  for (const schema of [
    z.discriminatedUnion('type', [
      z.object({ type: z.literal('a'), list: LISTS.zod }),
      z.object({ type: z.literal('b') }),
    ]),
    v.variant('type', [
      v.object({ type: v.literal('a'), list: LISTS.valibot }),
      v.object({ type: v.literal('b') }),
    ]),
    type({ type: "'a'", list: LISTS.arktype }).or({ type: "'b'" }),
  ]) {
    const { status, share } = await post(schema, { ...wide, type: 'a', list: many(() => 0) })
    t.deepEqual([status, share < 0.1], [422, true])
  }
})
