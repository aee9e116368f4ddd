// Starts a server in another process, and waits for it.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'

import { freePort } from '../../scripts/lib/free-port.js'

const START_SECONDS = 120

export async function untilAnswers(child, url) {
  for (
    let tries = 0;
    tries < START_SECONDS * 10 && child.exitCode === null && child.signalCode === null;
    tries++
  ) {
    if (
      await fetch(url, { signal: AbortSignal.timeout(30_000) }).then(
        (response) => response.bytes(),
        () => undefined,
      )
    )
      return
    await sleep(100)
  }
  throw new Error(`${child.spawnargs.join(' ')} did not answer at ${url}`)
}

/**
 * Runs a command that serves on `PORT` until the test ends. `ended` gives its exit code, or its
 * signal.
 */
export async function startServer(t, [command, ...args], { env, ...options } = {}) {
  const port = await freePort()
  const child = spawn(command, args, {
    stdio: ['ignore', 'ignore', 'inherit'],
    env: { ...process.env, ...env, PORT: port },
    ...options,
  })
  const ended = once(child, 'exit').then(([code, signal]) => code ?? signal)
  t.after(async () => {
    const force = setTimeout(() => child.kill('SIGKILL'), 5000)
    child.kill()
    await ended
    clearTimeout(force)
  })
  const url = `http://127.0.0.1:${port}`
  await untilAnswers(child, url)
  return { url, port, child, ended }
}
