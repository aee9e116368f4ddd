// Reads PEM as people save it: with byte-order marks, in UTF-16, indented, or on one line in an
// environment variable.

import { isBytes } from './realms.ts'
import { codedError } from './errors.ts'

function asText(pem: string | Uint8Array): string {
  if (typeof pem === 'string') return pem
  // PEM is ASCII, so without its zeros and marks, UTF-16 reads as any other.
  return Buffer.from(pem.filter((byte) => byte !== 0 && byte < 0x80)).toString()
}

interface Block {
  label: string
  body: string
}

function blocksOf(text: string, fail: (problem: string) => Error): Block[] {
  const [, ...starts] = text.replace(/\\[rn]/g, '\n').split(/-----BEGIN\s+/)
  return starts.map((start) => {
    const [, label, body] = /^([A-Z\d ]+)-----([^]*?)-----END\s/.exec(start) ?? []
    if (label === undefined) throw fail('has a BEGIN line with no END line. Copy the whole file')
    return { label, body: body! }
  })
}

const LABELS = {
  certificate: /CERTIFICATE$/,
  'private key': /PRIVATE KEY$/,
  'key or certificate': /(KEY|CERTIFICATE)$/,
}

/**
 * The blocks of one kind, as strict PEM. A value of another type stays as it is, for Rust to
 * refuse.
 */
export function readPem<T>(option: string, kind: keyof typeof LABELS, pem: T): T | string {
  if (typeof pem !== 'string' && !isBytes(pem)) return pem
  const fail = (problem: string): Error =>
    codedError('RACKLINE_BAD_CERTIFICATE', `${option} ${problem}.`)
  const blocks = blocksOf(asText(pem), fail)
  const wanted = blocks.filter(({ label }) => LABELS[kind].test(label))
  if (wanted.length === 0) {
    let advice = 'Give the text of a PEM file, not its name'
    if (blocks.length > 0) advice = `It has only: ${blocks.map(({ label }) => label).join(', ')}`
    else if (pem[0] === 0x30 || (pem[0] === '0' && pem.length > 255))
      advice = 'It looks like DER or PKCS #12. Convert it to PEM, as with openssl'
    throw fail(`holds no ${kind}. ${advice}`)
  }
  if (
    wanted.some(({ label, body }) => /ENCRYPTED/.test(label) || /Proc-Type:.*ENCRYPTED/.test(body))
  )
    throw fail('has a passphrase. Remove that with: openssl pkey -in key.pem -out plain.pem')
  const strict = ({ label, body }: Block): string =>
    `-----BEGIN ${label}-----\n${body.replace(/\s/g, '').replace(/.{64}(?!$)/g, '$&\n')}\n-----END ${label}-----\n`
  return wanted.map(strict).join('')
}
