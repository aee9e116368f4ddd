// Under node:cluster, as in PM2's cluster mode, the primary process holds the socket and deals its
// connections out.

import { once } from 'node:events'
import { chmodSync, lstatSync, rmSync } from 'node:fs'
import { connect, createServer, type Server, type Socket } from 'node:net'

import type { ListenOptions } from './generated.ts'
import { shareSecretInCluster } from './tickets.ts'

/** A server that was killed leaves its file behind. */
async function removeIfStale(path: string): Promise<void> {
  const stat = (): ReturnType<typeof lstatSync> => lstatSync(path, { throwIfNoEntry: false })
  const before = stat()
  if (!before?.isSocket()) return
  const probe = connect(path)
  const isRefused = await once(probe, 'connect').then(
    () => false,
    (error: NodeJS.ErrnoException) => error.code === 'ECONNREFUSED',
  )
  probe.destroy()
  // Another worker may have replaced it meanwhile.
  if (isRefused && stat()?.ctimeMs === before.ctimeMs) rmSync(path, { force: true })
}

/** Listens as a `net.Server` does. `adopt` gets each connection's descriptor, and must copy it. */
export async function listenInCluster(
  address: ListenOptions & { port?: number; mode?: number },
  adopt: (descriptor: number) => void,
): Promise<Server> {
  const { port = 3000, host = '127.0.0.1', path, mode, readableAll, writableAll } = address
  const server = createServer({ pauseOnConnect: true }, (socket) => {
    adopt((socket as Socket & { _handle: { fd: number } })._handle.fd)
    socket.destroy()
  })
  if (address.tls) shareSecretInCluster(server)
  if (path !== undefined && !path.startsWith('\0')) await removeIfStale(path)
  await once(
    server.listen(path === undefined ? { port, host, backlog: 4096 } : { path }),
    'listening',
  )
  if (path !== undefined && (mode !== undefined || readableAll || writableAll))
    chmodSync(
      path,
      (mode ?? lstatSync(path).mode) | (readableAll ? 0o444 : 0) | (writableAll ? 0o222 : 0),
    )
  return server
}
