import { createRequire } from 'node:module'

const uws = createRequire(import.meta.url)('@trufflesuite/uws-js-unofficial')

const send = (res, value) =>
  res.writeHeader('content-type', 'application/json; charset=utf-8').end(JSON.stringify(value))
const load = async (id) => ({ id })

const variants = {
  sync: (res, req) => void send(res, { id: req.getParameter(0) }),
  // A reply after an await needs the abort handler and the cork.
  async async(res, req) {
    let aborted = false
    res.onAborted(() => (aborted = true))
    const value = await load(req.getParameter(0))
    if (!aborted) res.cork(() => send(res, value))
  },
}

const app = uws.App().get('/users/:id', variants[process.argv[2]] ?? variants.sync)
if (process.argv[2] === 'sockets') {
  app.ws('/echo', { message: (socket, data, isBinary) => socket.send(data, isBinary) })
  app.ws('/publish', {
    open: (socket) => socket.subscribe('all'),
    message: (socket, data, isBinary) => socket.publish('all', data, isBinary),
  })
}
app.listen('127.0.0.1', Number(process.env.PORT), () => {})
