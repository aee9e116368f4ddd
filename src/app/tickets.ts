// The secret of TLS session tickets. The processes of one server share it, so that a client can
// resume on any of them.

import type { Server } from 'node:net'

import { native } from '../bridge/native.ts'

/** The command line would show it to every user. */
const VARIABLE = 'racklineTicketSecret'

export function environmentForWorker(): NodeJS.ProcessEnv {
  return { ...process.env, [VARIABLE]: native.ticketSecret() }
}

/** Before the app is loaded, so that neither it nor its child processes see the variable. */
export function takeSupervisorSecret(): void {
  native.setTicketSecret(process.env[VARIABLE] ?? '')
  delete process.env[VARIABLE]
}

/**
 * Under node:cluster, the primary gives each worker what the first one offered. node:tls shares its
 * own keys so.
 */
export function shareSecretInCluster(server: Server): void {
  Object.assign(server, {
    _getServerData: () => ({ racklineTickets: native.ticketSecret() }),
    _setServerData: (data?: { racklineTickets?: string }) =>
      native.setTicketSecret(data?.racklineTickets ?? ''),
  })
}
