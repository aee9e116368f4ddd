import { createServer } from 'node:http'

function listener(req, res) {
  const body = JSON.stringify({ id: /^\/users\/([^/]+)$/.exec(req.url)?.[1] })
  res.writeHead(200, { 'content-type': 'application/json; charset=utf-8', 'content-length': Buffer.byteLength(body) })
  res.end(body)
}

const variants = {
  sync: () => createServer(listener),
}

const server = await variants[process.argv[2]]()
server.listen(Number(process.env.PORT), '127.0.0.1')
