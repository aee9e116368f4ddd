import { Field } from '../bridge/generated.ts'
import type { Head } from './head.ts'

/** The two ends of a connection, under the names that a `net.Socket` has for them. */
export interface Endpoints {
  remoteAddress?: string | undefined
  remotePort?: number | undefined
  localAddress?: string | undefined
  localPort?: number | undefined
  encrypted?: true | undefined
}

/** As `trustProxy` has them. */
export function endpointsOf(
  head: Head,
  localAddress: string | undefined = head.listenerAddress,
): Endpoints {
  return {
    remoteAddress: head.field(Field.ip) || undefined,
    remotePort: head.peerPort,
    localAddress,
    localPort: head.port,
    encrypted: head.isHttps || undefined,
  }
}
