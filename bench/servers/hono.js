import { Hono } from 'hono'

const app = new Hono().get('/users/:id', (c) => c.json({ id: c.req.param('id') }))
const port = Number(process.env.PORT)

if (process.argv[2] === 'mounted') {
  const { fromFetch, rackline } = await import('../../dist/index.js')
  await rackline().run(fromFetch(app.fetch)).listen({ port })
} else {
  const { serve } = await import('@hono/node-server')
  serve({
    fetch: app.fetch,
    port,
    hostname: '127.0.0.1',
    overrideGlobalObjects: process.argv[2] !== 'unpatched',
  })
}
