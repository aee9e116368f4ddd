// A user's tests, which Jest runs in a realm of their own.

const {
  bodyParser,
  errorHandler,
  fromNode,
  HttpError,
  json,
  PathMatcher,
  rackline,
  session,
} = require('rackline')

const app = rackline()
  .use(errorHandler(), session({ secret: 's'.repeat(32) }))
  .post(/^\/echo$/, bodyParser(), (req) => json(req.parsedBody))
  .get('/gone', () => Promise.reject(new HttpError(410)))
  .mount(
    '/node',
    fromNode((req, res) => res.end(req.url)),
  )

test('it serves', async () => {
  const server = await app.listen({ port: 0 })
  const body = new FormData()
  body.set('a', 'é')
  expect(await (await fetch(`${server.url}/echo`, { method: 'POST', body })).json()).toEqual({
    a: 'é',
  })
  expect(await (await fetch(`${server.url}/node/x`)).text()).toBe('/x')
  await server.close()
})

test('it answers with no socket', async () => {
  expect((await app.request('/gone')).status).toBe(410)
})

test('the engines are the same classes', () => {
  expect(require('rackline/engines').PathMatcher).toBe(PathMatcher)
  expect(new PathMatcher(['/:a']).match('/b')).toStrictEqual({ index: 0, params: { a: 'b' } })
})
