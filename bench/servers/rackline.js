import * as r from '../../dist/index.js'

const user = (req) => r.json({ id: req.params.id })

const variants = {
  sync: (app) => app.get('/users/:id', user),
  async: (app) => app.get('/users/:id', async (req) => r.json({ id: req.params.id })),
  many(app) {
    for (let n = 0; n < 1999; n++) app.get(n % 2 ? `/api/res${n}/:id/items/:item` : `/res${n}/:id`, user)
    app.get('/users/:id', user)
  },
}

const app = r.rackline()
const options = await variants[process.argv[2]](app)
await app.listen({ port: Number(process.env.PORT), tls: options?.tls })
