import fastify from 'fastify'

const user = (request, reply) => void reply.send({ id: request.params.id })

const variants = {
  sync: (app) => void app.get('/users/:id', user),
  async: (app) => void app.get('/users/:id', async (request) => ({ id: request.params.id })),
}

const app = fastify()
await variants[process.argv[2]](app)
await app.listen({ port: Number(process.env.PORT), host: '127.0.0.1' })
