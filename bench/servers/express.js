import express from 'express'

const app = express().get('/users/:id', (req, res) => res.json({ id: req.params.id }))
const port = Number(process.env.PORT)

app.listen(port, '127.0.0.1')
