import { join } from 'node:path'

import { Validator } from '@seriousme/openapi-schema-validator'
import { toStandardJsonSchema } from '@valibot/to-json-schema'
import { scope } from 'arktype'
import test from 'ava'
import * as r from 'rackline'
import * as v from 'valibot'
import { z } from 'zod'

import { folder, node, ROOT } from './helpers/index.ts'

const INFO = { title: 'Test', version: '1' }
const ok = () => r.text('ok')
const ref = (name) => ({ $ref: `#/components/schemas/${name}` })
const bodyOf = (operation) => operation.requestBody.content['application/json'].schema

/** The document, once an outside validator has passed it and followed its references. */
async function described(t, app) {
  const [document, validator] = [app.openapi(INFO), new Validator()]
  t.deepEqual(await validator.validate(structuredClone(document)), { valid: true })
  t.is(validator.version, '3.1')
  t.notThrows(() => validator.resolveRefs())
  for (const [path, item] of Object.entries(document.paths)) {
    const names = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => name)
    for (const { parameters = [] } of Object.values(item))
      t.deepEqual(
        parameters.filter((each) => each.in === 'path').map(({ name }) => name),
        names,
      )
  }
  return document
}

test('a route is described by its options', async (t) => {
  const options = {
    summary: 'Add',
    description: 'Adds one.',
    tags: ['pets'],
    operationId: 'add',
    params: z.object({ id: z.int().min(1).max(9) }),
    query: z.object({ dry: z.boolean().describe('Changes nothing'), limit: z.number().default(5) }),
    body: z.object({ name: z.string() }),
    responses: { 201: z.object({ id: z.number().default(1) }), 204: null, 409: 'It exists' },
  }
  const { post } = (await described(t, r.rackline().post('/pets/:id', options, ok))).paths[
    '/pets/{id}'
  ]
  t.like(post, { summary: 'Add', description: 'Adds one.', tags: ['pets'], operationId: 'add' })
  t.like(post.parameters, [
    { name: 'id', in: 'path', required: true, schema: { type: 'integer', maximum: 9 } },
    { name: 'dry', in: 'query', required: true, description: 'Changes nothing' },
    { name: 'limit', required: false, schema: { default: 5 } },
  ])
  t.like(post.requestBody, {
    required: true,
    content: { 'application/json': { schema: { required: ['name'] } } },
  })
  t.deepEqual(Object.keys(post.responses), ['201', '204', '400', '404', '409', '413', '415', '422'])
  t.deepEqual(post.responses[201].content['application/json'].schema.required, ['id'])
  t.like(post.responses[409], {
    description: 'It exists',
    content: { 'text/plain': { schema: { type: 'string' } } },
  })
  t.deepEqual(post.responses[422].content, {
    'application/problem+json': { schema: ref('Problem') },
  })
})

test('each way to read a pattern is a path, also under locations and in mounted apps', async (t) => {
  const app = r
    .rackline()
    .get('/a/:id([0-9]+)/:tab?', { operationId: 'a' }, ok)
    .put('/a/:other', ok)
    .get('/b/:name{.:ext}', ok)
    .get('/c/*', ok)
    .get('/d/*/**/z', ok)
    .get('/é \\:', ok)
    .get(/^\/regexp/, ok)
    .location({ path: '/shop/:shop', methods: ['POST'] }, (shop) => shop.all('/', ok))
    .mount('/v1', r.rackline().get('/', ok).get('/files/*path', ok))
    .mount('/other', ok)
  const { paths } = await described(t, app)
  t.deepEqual(
    Object.entries(paths).map(([path, item]) => `${Object.keys(item)} ${path}`),
    [
      'get /a/{id}/{tab}',
      'get,put /a/{id}',
      'get /b/{name}.{ext}',
      'get /b/{name}',
      'get /c/{wildcard}',
      'get /d/{wildcard}/{wildcard2}/z',
      'get /d/{wildcard}/z',
      'get /%C3%A9%20:',
      'post /shop/{shop}',
      'get /v1',
      'get /v1/files/{path}',
    ],
  )
  t.like(paths['/a/{id}'].get, {
    operationId: 'a2',
    parameters: [{ schema: { pattern: '^(?:[0-9]+)$' } }],
  })
})

test('recursive and shared schemas become components, and a name is never used for two things', async (t) => {
  const Tree = z.object({
    get children() {
      return z.array(Tree)
    },
  })
  const List = v.object({ next: v.optional(v.lazy(() => List)) })
  const Pet = z.object({ name: z.string() }).meta({ id: 'Pet' })
  const { Pet: OtherPet } = scope({ Pet: { friends: 'Pet[]' } }).export()
  const app = r
    .rackline()
    .post('/tree', { body: Tree }, ok)
    .post('/forest', { body: z.array(Tree) }, ok)
    .post('/list', { body: toStandardJsonSchema(List) }, ok)
    .post('/pet', { body: Pet }, ok)
    .post('/pets', { body: z.array(Pet), responses: { 200: Pet } }, ok)
    .post('/other', { body: OtherPet }, ok)
  const { paths, components } = await described(t, app)
  const target = ({ $ref }) => components.schemas[$ref.split('/').at(-1)]
  const [tree, forest, list, pet, pets, other] = Object.values(paths).map(({ post }) =>
    bodyOf(post),
  )
  t.deepEqual([target(tree).properties.children.items, forest.items], [tree, tree])
  t.deepEqual(target(list.properties.next).properties.next, list.properties.next)
  t.deepEqual([pet, pets.items], [ref('Pet'), ref('Pet')])
  t.deepEqual(
    paths['/pets'].post.responses[200].content['application/json'].schema,
    ref('PetOutput'),
  )
  t.deepEqual(target(other).properties.friends.items, other)
  t.notRegex(JSON.stringify(paths) + JSON.stringify(components), /\$defs|\$schema/)
})

test('a route that lists no responses has a default one', (t) => {
  const app = r.rackline().get('/', { responses: {} }, () => r.text(''))
  t.deepEqual(Object.keys(app.openapi({ title: 'A', version: '1' }).paths['/'].get.responses), [
    'default',
  ])
})

test('a body lists the media types that can hold it', async (t) => {
  const bodies = [
    z.object({ a: z.array(z.int()) }),
    z.object({ a: z.object({}) }),
    z.object({ a: z.file() }).optional(),
  ]
  const app = bodies.reduce((app, body, at) => app.post(`/${at}`, { body }, ok), r.rackline())
  t.deepEqual(
    Object.values((await described(t, app)).paths).map(({ post: { requestBody } }) => [
      requestBody.required,
      ...Object.keys(requestBody.content),
    ]),
    [
      [true, 'application/json', 'application/x-www-form-urlencoded'],
      [true, 'application/json'],
      [false, 'multipart/form-data'],
    ],
  )
})

test('a route has the security of the guards that its requests meet', async (t) => {
  const auth = (options) => r.bearerAuth({ tokens: ['a'], ...options })
  const app = r
    .rackline()
    .location('/admin', (admin) => admin.use(auth({ skipPaths: ['/open'] })))
    .location({ path: '/notes', methods: ['POST'] }, (notes) => notes.use(auth()))
    .use(r.when('/keyed', auth({ header: 'X-Key' })))
    .get('/ADMIN/a', ok)
    .get('/admin/open/a', ok)
    .get('/administrator', ok)
    .get('/notes', ok)
    .post('/notes', ok)
    .get('/keyed/both', auth(), ok)
    .get(
      '/maybe',
      r.when((req) => req.query.has('a'), auth()),
      ok,
    )
  const { paths, components } = await described(t, app)
  t.deepEqual(components.securitySchemes, {
    bearerAuth: { type: 'http', scheme: 'bearer' },
    apiKey: { type: 'apiKey', in: 'header', name: 'X-Key' },
  })
  t.deepEqual(paths['/keyed/both'].get.security, [{ apiKey: [], bearerAuth: [] }])
  t.deepEqual(paths['/maybe'].get.security, [{ bearerAuth: [] }, {}])
  for (const [path, item] of Object.entries(paths)) {
    for (const [method, { security, responses }] of Object.entries(item)) {
      t.is((await app.request(path, { method })).status, security?.length === 1 ? 401 : 200, path)
      t.is(401 in responses, security !== undefined)
    }
  }
})

test("errors are described in the format that they get, by the error handler's place", async (t) => {
  const [options, limit] = [
    { responses: { 409: 'Taken' } },
    r.rateLimit({ requests: 1, seconds: 1 }),
  ]
  const app = r
    .rackline()
    .get('/json', options, r.errorHandler(), limit, ok)
    .get('/inside', options, r.errorHandler({ format: 'problem' }), limit, ok)
    .get('/outside', options, limit, r.errorHandler({ format: 'problem' }), ok)
  const types = ({ get }) =>
    Object.values(get.responses).flatMap(({ content }) => Object.keys(content))
  t.deepEqual(Object.values((await described(t, app)).paths).map(types), [
    ['application/json', 'text/plain'],
    ['application/problem+json', 'application/problem+json'],
    ['application/problem+json', 'text/plain'],
  ])
})

test("what can't be described is an error that names its route", (t) => {
  const rows = [
    ['/a', { body: z.object({ at: z.date() }) }, /body of POST \/v1\/a: Date/],
    ['/a', { query: v.object({}) }, /query of POST \/v1\/a.*toStandardJsonSchema/],
    ['/a', { responses: { 200: z.string().transform(Number) } }, /response 200 of POST \/v1\/a/],
    [/a/, { summary: 'A' }, /path of POST \/v1 \/a\//],
  ]
  for (const [pattern, options, message] of rows) {
    const app = r.rackline().mount('/v1', r.rackline().post(pattern, options, ok))
    t.throws(() => app.openapi(INFO), { code: 'RACKLINE_BAD_SCHEMA', message })
  }
  t.throws(() => r.rackline().openapi({ title: 'A' }), { message: /version/ })
  t.throws(() => r.rackline().get('a', ok).openapi(INFO), { code: 'RACKLINE_BAD_PATTERN' })
})

test('the command takes the title from package.json, and loads mounted files', async (t) => {
  const files = {
    'rackline.config.mjs': `import * as r from '../../dist/index.js'\nexport default r.rackline().mount('/a', r.fromFile('a.mjs'))`,
    'a.mjs': `import * as r from '../../dist/index.js'\nexport default r.rackline().get('/b', () => r.text(''))`,
    'package.json': '\uFEFF{ "name": "shop", "version": "2.0.0" }',
  }
  const cwd = folder(t, files, join(ROOT, '__test__'))
  const { info, paths } = JSON.parse(
    (await node(t, [join(ROOT, 'bin/rackline.js'), 'openapi'], { cwd }).ended).out,
  )
  t.deepEqual([info, Object.keys(paths)], [{ title: 'shop', version: '2.0.0' }, ['/a/b']])
})
