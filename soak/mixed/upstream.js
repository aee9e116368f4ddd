// What the proxy passes requests on to. It is node:http, so that it shares no fault with the server
// under trial.

import { createServer } from 'node:http'

import { WebSocketServer } from 'ws'

const server = createServer((req, res) =>
  req.method === 'POST' ? req.pipe(res) : res.end(req.url.slice(1)),
)
new WebSocketServer({ server }).on('connection', (ws) =>
  ws.on('error', () => {}).on('message', (data, binary) => ws.send(data, { binary })),
)
server.listen(Number(process.argv[2]), '127.0.0.1', () => console.log('ready'))
