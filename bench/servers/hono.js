import { Hono } from 'hono'

const app = new Hono().get('/users/:id', (c) => c.json({ id: c.req.param('id') }))
const port = Number(process.env.PORT)

const { serve } = await import('@hono/node-server')
serve({ fetch: app.fetch, port, hostname: '127.0.0.1' })
