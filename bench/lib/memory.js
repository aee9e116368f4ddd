// What work adds to a server's resident memory.

import { onClientCore } from './load.js'
import { residentMb, startServer } from './process.js'

export const GIGABYTE = 2 ** 30

/** The peak during `work`, less what a server that has only answered one request holds. */
export async function added(variant, work, name = 'rackline') {
  const server = await startServer(name, variant)
  try {
    await fetch(`http://127.0.0.1:${server.port}/users/42`)
    const before = residentMb(server.pid)
    await work(`http://127.0.0.1:${server.port}`, server.port)
    return residentMb(server.pid, 'VmHWM') - before
  } finally {
    await server.stop()
  }
}

export async function curl(...args) {
  const { stdout } = await onClientCore('curl', '-sSf', '--max-time', '120', ...args)
  if (Number(stdout) !== GIGABYTE) throw new Error(`${stdout} bytes were moved`)
}
