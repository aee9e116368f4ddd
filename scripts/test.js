// Runs ava once for each way in which sockets can be watched. Arguments are passed on to it.

import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const ava = fileURLToPath(new URL('../node_modules/ava/entrypoints/cli.mjs', import.meta.url))

for (const mode of process.platform === 'win32' ? ['tokio'] : ['uv', 'tokio']) {
  console.log(`\nNode ${process.version}, RACKLINE_IO=${mode}`)
  const env = { ...process.env, RACKLINE_IO: mode }
  const { status } = spawnSync(process.execPath, [ava, ...process.argv.slice(2)], {
    env,
    stdio: 'inherit',
  })
  if (status !== 0) process.exit(status ?? 1)
}
