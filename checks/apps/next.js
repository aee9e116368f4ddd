// A Next.js custom server, for the project in the working directory.

import next from 'next'

import { createServer } from '../../dist/index.js'

const port = Number(process.env.PORT)
const app = next({ dev: true, hostname: '127.0.0.1', port })
await app.prepare()
createServer(app.getRequestHandler()).listen(port, '127.0.0.1')
