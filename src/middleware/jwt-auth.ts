import type { Refusal } from '../app/layer.ts'
import { nodeCrypto } from '../builtins.ts'
import { codedError } from '../errors.ts'
import { isObject } from '../options.ts'
import { readPem } from '../pem.ts'
import { isBytes } from '../realms.ts'
import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { JwtAuthOptions } from './generated.ts'

/** It never shows the value, which may be a secret. */
const refused = (problem: string): Error =>
  codedError('RACKLINE_BAD_OPTION', `jwtAuth: ${problem}.`)

function secretAsJwk(secret: unknown): object {
  if (typeof secret !== 'string' && !isBytes(secret))
    throw refused('"secret" must be a string or bytes')
  const bytes = Buffer.from(secret)
  // Anyone who knows a public key could sign with it as a secret.
  if (bytes.includes('-----BEGIN')) throw refused('"secret" is PEM. Give that as keys: [pem]')
  return { kty: 'oct', k: bytes.toString('base64url') }
}

function keyAsJwk(key: unknown, at: number): unknown {
  if (isObject(key) && 'kty' in key) return key
  const { createPublicKey, KeyObject } = nodeCrypto()
  const pem = readPem(`jwtAuth: keys[${at}]`, 'key or certificate', key)
  try {
    return (pem instanceof KeyObject ? pem : createPublicKey(pem as string)).export({
      format: 'jwk',
    })
  } catch {
    throw refused(`keys[${at}] is not a key of RSA, P-256, P-384 or Ed25519, as PEM or as a JWK`)
  }
}

/**
 * Answers 401 unless the request has a good bearer JWT, and sets `req.state.user` to its claims.
 * @example app.use(jwtAuth({ jwksUrl: 'https://id.example/jwks', issuer: 'https://id.example', audience: 'pets' }))
 */
export function jwtAuth(options: JwtAuthOptions): Middleware {
  if (!isObject(options as unknown))
    throw refused('the argument must be an object, such as { secret }')
  const { secret, keys, cookie, jwksUrl, skipPaths } = options
  if (keys !== undefined && !Array.isArray(keys)) throw refused('"keys" must be a list')
  const asJwks = {
    secret: secret === undefined ? undefined : secretAsJwk(secret),
    keys: keys?.map(keyAsJwk),
  }
  const refusal: Refusal = {
    statuses: jwksUrl ? [401, 503] : [401],
    scheme: [
      'jwtAuth',
      {
        type: 'http',
        scheme: 'bearer',
        bearerFormat: 'JWT',
        ...(cookie && { description: `Or in the cookie ${cookie}.` }),
      },
    ],
    skipPaths,
  }
  return builtin('jwtAuth', { ...options, ...asJwks } as JwtAuthOptions, undefined, { refusal })
}
