// Reads the `tls` option of `listen` and `createServer`, and the argument of `setTls`.

import { codedError } from '../errors.ts'
import { checkOptions, encodeOptions, is, isObject } from '../options.ts'
import { readPem } from '../pem.ts'
import type { ListenOptions } from './generated.ts'

export type Tls = NonNullable<ListenOptions['tls']>

/**
 * Rust's own errors would name a list that the caller may not have written, and could show a key.
 */
function checkPair(subject: string, pair: unknown): void {
  // It is judged as Rust will get it, in which an `undefined` option is left out.
  const sent: unknown = JSON.parse(encodeOptions(pair))
  // Rust also reads a pair from [cert, key].
  if (Array.isArray(sent)) return
  if (!isObject(sent) || typeof sent.cert !== 'string' || typeof sent.key !== 'string')
    throw codedError(
      'RACKLINE_BAD_OPTION',
      `${subject} must be { cert, key }, each of them PEM as text or bytes.`,
    )
  checkOptions<Record<string, unknown>>(subject, sent, { cert: is.string, key: is.string })
}

function readPair(owner: string, option: string, pair: unknown): unknown {
  let read = pair
  if (isObject(pair)) {
    const cert = readPem(`${option}.cert`, 'certificate', pair.cert)
    const key = readPem(`${option}.key`, 'private key', pair.key)
    read = { ...pair, cert, key }
  }
  checkPair(`${owner}: ${option}`, read)
  return read
}

/** Checks each pair, and gives the list that Rust reads. `owner` names the call. */
export function withReadPem(owner: string, tls: unknown): Tls | undefined {
  if (tls === undefined || tls === null) return undefined
  if (!Array.isArray(tls)) return [readPair(owner, 'tls', tls)] as Tls
  // `flat` drops the holes of a sparse list.
  return tls.flat(0).map((pair, at) => readPair(owner, `tls[${at}]`, pair)) as Tls
}

export function encodeNewTls(tls: Tls): string {
  // TLS can't be turned off, so a missing argument is refused as an empty pair is.
  return encodeOptions(withReadPem('setTls', tls ?? {}))
}
