// The session cookie's value: `1.`, then Base64url of a salt, the AES-256-GCM ciphertext of some JSON, and its tag.

import { nodeCrypto } from '../builtins.ts'

const VERSION = '1.'
const SALT_BYTES = 16
const TAG_BYTES = 16

/** Each cookie has a key of its own, so the nonce can be fixed, and one secret can seal any number of them. */
const NONCE = Buffer.alloc(12)

/** With the name in it, a value is good for no other cookie. */
function keyFor(secret: string, name: string, salt: Uint8Array): Buffer {
  return nodeCrypto().createHmac('sha256', secret).update(`rackline session ${VERSION}${name}\0`).update(salt).digest()
}

export function seal(text: string, secret: string, name: string): string {
  const salt = nodeCrypto().randomBytes(SALT_BYTES)
  const cipher = nodeCrypto().createCipheriv('aes-256-gcm', keyFor(secret, name, salt), NONCE)
  return VERSION + Buffer.concat([salt, cipher.update(text), cipher.final(), cipher.getAuthTag()]).toString('base64url')
}

/** Whether a value has the form of a sealed one, which costs far less to tell than whether it opens. */
export function looksSealed(value: string): boolean {
  return value.startsWith(VERSION) && value.length > SALT_BYTES + TAG_BYTES
}

/** `undefined` unless this secret sealed exactly this. */
export function unseal(value: string, secret: string, name: string): string | undefined {
  const bytes = Buffer.from(value.slice(VERSION.length), 'base64url')
  // Node's Base64 skips what it doesn't know, so the text itself is compared.
  if (bytes.length < SALT_BYTES + TAG_BYTES || VERSION + bytes.toString('base64url') !== value) return undefined
  const decipher = nodeCrypto().createDecipheriv(
    'aes-256-gcm',
    keyFor(secret, name, bytes.subarray(0, SALT_BYTES)),
    NONCE,
  )
  decipher.setAuthTag(bytes.subarray(-TAG_BYTES))
  try {
    return Buffer.concat([decipher.update(bytes.subarray(SALT_BYTES, -TAG_BYTES)), decipher.final()]).toString()
  } catch {
    return undefined
  }
}
