// Serves from a worker thread, which is terminated and replaced again and again. SIGTERM lets the
// process end by itself.

import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'

let isRunning = true
process.on('SIGTERM', () => (isRunning = false))

for (let port = 0; isRunning;) {
  const worker = new Worker(new URL('server.js', import.meta.url), {
    env: { ...process.env, SOAK_PORT: String(port) },
  })
  const [bound] = await once(worker, 'message')
  if (port === 0) console.log((port = bound))
  await sleep(300)
  await worker.terminate()
}
