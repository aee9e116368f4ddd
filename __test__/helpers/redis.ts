// A real redis-server for one test, on a free loopback port.

import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'

import test from 'ava'

import { folder, freePort, until } from './index.ts'

const isInstalled = spawnSync('redis-server', ['--version']).status === 0
const HOW = 'needs redis-server: apt-get install redis-server, or brew install redis'

/**
 * Without Redis the test is skipped, and says so. In CI it fails, unless the platform has no Redis
 * to install.
 */
export function redisTest(title, body) {
  if (isInstalled) test(title, body)
  else if (process.env.CI && process.platform !== 'win32') test(title, (t) => t.fail(HOW))
  else test.skip(`${title} (${HOW})`, body)
}

/** `configure` gives the server's arguments for a port. */
export async function redis(t, configure = (port) => ['--port', port]) {
  const [port, cwd] = [String(await freePort()), folder(t)]
  const server = {
    port,
    url: `redis://127.0.0.1:${port}`,
    cli: (args, input) =>
      execFileSync('redis-cli', ['-p', port, '--raw', ...args], {
        input,
        encoding: 'latin1',
      }).replace(/\n$/, ''),
    keys: () => server.cli(['keys', '*']).split('\n').filter(Boolean).toSorted(),
    async start() {
      let output = ''
      server.process = spawn(
        'redis-server',
        ['--bind', '127.0.0.1', '--save', '', ...configure(port)],
        { cwd },
      )
      server.process.stdout.on('data', (chunk) => (output += chunk))
      await until(() => /ready to accept/i.test(output))
    },
    async kill() {
      if (server.process.kill('SIGKILL')) await once(server.process, 'exit')
    },
  }
  t.teardown(server.kill)
  await server.start()
  return server
}
