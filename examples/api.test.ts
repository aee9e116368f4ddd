// Tests of the API, with no socket. Run them with `npx tsx --test examples/api.test.ts`.

import assert from 'node:assert/strict'
import { test } from 'node:test'

import app from './api.ts'

const headers = { authorization: 'Bearer letmein', 'content-type': 'application/json' }
const post = (pet: object) =>
  app.request('/pets', { method: 'POST', headers, body: JSON.stringify(pet) })

test('a pet that is added can be read, until it is removed', async () => {
  const added = await post({ name: 'Mo', kind: 'cat' })
  const url = added.headers.get('location')!
  assert.deepEqual(await (await app.request(url, { headers })).json(), await added.json())
  assert.equal((await app.request(url, { method: 'DELETE', headers })).status, 204)
  assert.equal((await app.request(url, { headers })).status, 404)
})

test('a pet needs a known kind', async () => {
  const response = await post({ name: 'Mo', kind: 'dragon' })
  const { errors } = (await response.json()) as { errors: { path: string[] }[] }
  assert.equal(response.status, 422)
  assert.deepEqual(errors[0]?.path, ['kind'])
})

test('a request needs the token', async () => {
  const response = await app.request('/pets')
  assert.equal(response.status, 401)
  assert.equal(response.headers.get('content-type'), 'application/problem+json')
})
