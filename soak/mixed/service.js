// The things that are restarted during the mixed trial, and when a request may have suffered for
// it.

import { setTimeout as sleep } from 'node:timers/promises'

import { launch } from '../process.js'

/** How long after a restart its effects may last. */
const RECOVERY_MS = 4000

function restartable(restart) {
  let excusedUntil = 0
  return {
    restarts: 0,
    excuses: (sentAt) => sentAt < excusedUntil,
    async restart() {
      excusedUntil = Infinity
      await restart()
      excusedUntil = performance.now() + RECOVERY_MS
      this.restarts++
    },
  }
}

/** A process that is killed, and started again a second later. */
export async function service(command, ready) {
  let running = await launch(command, { ready })
  return restartable(async () => {
    running.signal('SIGKILL')
    await running.ended
    await sleep(1000)
    running = await launch(command, { ready })
  })
}

export const workersOf = (supervisor) =>
  restartable(() => (supervisor.signal('SIGHUP'), supervisor.prints(/Reloaded/)))
