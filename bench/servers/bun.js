Bun.serve({
  hostname: '127.0.0.1',
  port: Number(process.env.PORT),
  routes: { '/users/:id': (request) => Response.json({ id: request.params.id }) },
})
