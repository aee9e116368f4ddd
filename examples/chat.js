// A chat with rooms. Run it with `npx rackline examples/chat.js`, and open http://127.0.0.1:9292 in
// two tabs. With REDIS_URL, it also works across --workers and machines.

import * as r from 'rackline'

const { REDIS_URL } = process.env
const nameOf = ({ req }) => req.query.get('name')?.slice(0, 40) || 'Someone'
const say = (socket, text) =>
  app.publish(socket.req.params.room, JSON.stringify({ name: nameOf(socket), text }))

const app = r
  .rackline({ pubsub: REDIS_URL ? r.redisStore({ url: REDIS_URL }) : undefined })
  .use(r.csrf())
  .get('/', () => r.file(new URL('chat.html', import.meta.url)))
  .ws('/rooms/:room', {
    maxMessage: 4096,
    compress: true,
    open(socket) {
      socket.subscribe(socket.req.params.room)
      say(socket, 'has joined')
    },
    message: (socket, data) =>
      typeof data === 'string' ? say(socket, data) : socket.close(1003, 'Send text'),
    close: (socket) => say(socket, 'has left'),
  })

export default app
