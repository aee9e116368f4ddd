import express from 'express'

const app = express().get('/users/:id', (req, res) => res.json({ id: req.params.id }))
const port = Number(process.env.PORT)

if (process.argv[2] === 'mounted') {
  const { fromNode, rackline } = await import('../../dist/index.js')
  await rackline().run(fromNode(app)).listen({ port })
} else if (process.argv[2] === 'createServer') {
  const { createServer } = await import('../../dist/index.js')
  createServer(app).listen(port, '127.0.0.1')
} else {
  app.listen(port, '127.0.0.1')
}
