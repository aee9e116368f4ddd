// Two users, and their credentials for each guard.

import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import * as r from 'rackline'

const { publicKey, privateKey } = await generateKeyPair('ES256')
export const keys = [await exportJWK(publicKey)]

const token = (sub) =>
  new SignJWT({ sub, iss: 'i', aud: 'a', exp: 9e9 }).setProtectedHeader({ alg: 'ES256' })
export const tokens = {
  ada: await token('ada').sign(privateKey),
  bob: await token('bob').sign(privateKey),
}
export const USERS = ['ada', 'bob']

/** Of the password "secret". */
export const HASH = '$2b$04$abcdefghijklmnopqrstuu2r9OfJnfCsdneAXAGHnS4UpFFP8WIrW'
export const basic = (name) => ({ authorization: `Basic ${btoa(`${name}:secret`)}` })
export const bearer = (name) => ({ authorization: `Bearer ${tokens[name]}` })
export const apiKey = (name) => ({ 'x-api-key': name })

/** Each with the headers that a user sends. */
export const GUARDS = {
  jwtAuth: [() => r.jwtAuth({ keys }), bearer],
  'jwtAuth by cookie': [
    () => r.jwtAuth({ keys, cookie: 'jwt' }),
    (name) => ({ cookie: `jwt=${tokens[name]}` }),
  ],
  basicAuth: [() => r.basicAuth({ users: { ada: HASH, bob: HASH } }), basic],
  'basicAuth by verify': [() => r.basicAuth({ verify: async () => true }), basic],
  bearerAuth: [() => r.bearerAuth({ header: 'x-api-key', tokens: USERS }), apiKey],
  'bearerAuth by verify': [
    () => r.bearerAuth({ header: 'x-api-key', verify: async (key) => key }),
    apiKey,
  ],
}
