// Vite in middleware mode, for the project in the working directory.

import { createServer as createVite } from 'vite'

import { createServer } from '../../dist/index.js'

const server = createServer((req, res) => vite.middlewares(req, res))
const vite = await createVite({ server: { middlewareMode: true, hmr: { server } } })
server.listen(process.env.PORT, '127.0.0.1')
