import { createServer } from 'node:http'

import { TLS } from '../lib/shared.js'

function listener(req, res) {
  const body = JSON.stringify({ id: /^\/users\/([^/]+)$/.exec(req.url)?.[1] })
  res.writeHead(200, {
    'content-type': 'application/json; charset=utf-8',
    'content-length': Buffer.byteLength(body),
  })
  res.end(body)
}

const variants = {
  sync: () => createServer(listener),
  createServer: async () => (await import('../../dist/index.js')).createServer(listener),
  async sockets() {
    const server = createServer(listener)
    const sockets = new (await import('ws')).WebSocketServer({ server })
    sockets.on('connection', (socket, { url }) =>
      socket
        .on('error', () => {})
        .on('message', (data, binary) => {
          if (url === '/echo') return socket.send(data, { binary })
          for (const other of sockets.clients) if (other !== socket) other.send(data, { binary })
        }),
    )
    return server
  },
  tls: async () => (await import('node:https')).createServer(TLS(), listener),
  http2: async () => (await import('node:http2')).createSecureServer(TLS(), listener),
}

const server = await variants[process.argv[2]]()
server.listen(Number(process.env.PORT), '127.0.0.1')
