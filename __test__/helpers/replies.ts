// For tests of file, problem and event replies.

import { once } from 'node:events'
import { readFileSync } from 'node:fs'

import { fixture, open } from './index.ts'

export const PROBLEM = { 'content-type': 'application/problem+json' }

export const FILE = fixture('everyday-app.js')
export const SOURCE = readFileSync(FILE, 'utf8')

export const countVisit = (req, next) => ((req.session.visits = 1), next())

export async function openEvents(url, path) {
  const [response] = await once(open(url, path).end(), 'response')
  await once(response, 'data')
  return response
}
