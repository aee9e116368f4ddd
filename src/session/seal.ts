// The session cookie's value: `1.`, then Base64url of a salt, the AES-256-GCM ciphertext of some
// JSON, and its tag.

import { nodeCrypto } from '../builtins.ts'

const VERSION = '1.'
const CIPHER = 'aes-256-gcm'
const SALT_BYTES = 16
const TAG_BYTES = 16

/**
 * Each cookie has a key of its own, so the nonce can be fixed, and one secret can seal any number
 * of them.
 */
const NONCE = Buffer.alloc(12)

/** With the name in it, a value is good for no other cookie. */
function keyFor(secret: string, name: string, salt: Uint8Array): Buffer {
  const hmac = nodeCrypto().createHmac('sha256', secret)
  hmac.update(`rackline session ${VERSION}${name}\0`)
  hmac.update(salt)
  return hmac.digest()
}

export function seal(text: string, secret: string, name: string): string {
  const salt = nodeCrypto().randomBytes(SALT_BYTES)
  const cipher = nodeCrypto().createCipheriv(CIPHER, keyFor(secret, name, salt), NONCE)
  const bytes = Buffer.concat([salt, cipher.update(text), cipher.final(), cipher.getAuthTag()])
  return VERSION + bytes.toString('base64url')
}

/**
 * Whether a value has the form of a sealed one, which costs far less to tell than whether it opens.
 */
export function looksSealed(value: string): boolean {
  return value.startsWith(VERSION) && value.length > SALT_BYTES + TAG_BYTES
}

/** `undefined` unless this secret sealed exactly this. */
export function unseal(value: string, secret: string, name: string): string | undefined {
  const bytes = Buffer.from(value.slice(VERSION.length), 'base64url')
  if (bytes.length < SALT_BYTES + TAG_BYTES) return undefined
  // Node's Base64 skips what it doesn't know, so the text itself is compared.
  if (VERSION + bytes.toString('base64url') !== value) return undefined

  const salt = bytes.subarray(0, SALT_BYTES)
  const ciphertext = bytes.subarray(SALT_BYTES, -TAG_BYTES)
  const tag = bytes.subarray(-TAG_BYTES)
  const decipher = nodeCrypto().createDecipheriv(CIPHER, keyFor(secret, name, salt), NONCE)
  decipher.setAuthTag(tag)
  try {
    return Buffer.concat([decipher.update(ciphertext), decipher.final()]).toString()
  } catch {
    return undefined
  }
}
