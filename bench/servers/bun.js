const routes = { '/users/:id': (request) => Response.json({ id: request.params.id }) }

const sockets = {
  fetch: (request, server) =>
    void server.upgrade(request, { data: request.url.endsWith('/publish') }),
  websocket: {
    open: (socket) => socket.data && socket.subscribe('all'),
    message: (socket, data) => void (socket.data ? socket.publish('all', data) : socket.send(data)),
  },
}

Bun.serve({
  hostname: '127.0.0.1',
  port: Number(process.env.PORT),
  routes,
  ...(process.argv[2] === 'sockets' && sockets),
})
