import { json, rackline, text } from 'rackline'

const app = rackline()
  .get('/', () => text('Hello from Rackline\n'))
  .get('/users/:id', (req) => json({ id: req.params.id }))

const server = await app.listen({ port: Number(process.env.PORT ?? 3000) })
console.log(`Listening on ${server.url}. Try: curl ${server.url}/users/7`)
