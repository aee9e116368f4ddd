// An Express app with nodeAccessLog where it had morgan('combined').

import express from 'express'
import { nodeAccessLog } from 'rackline'

const app = express()
app.use(nodeAccessLog({ format: 'combined', skipPaths: ['/health'] }))
app.get('/health', (req, res) => res.send('ok'))
app.get('/users/:id', (req, res) => res.json({ id: req.params.id }))

const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => {
  console.log(`Listening on http://127.0.0.1:${server.address().port}`)
})
