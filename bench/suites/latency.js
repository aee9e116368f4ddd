// The bare route at fixed rates far below saturation, where each request finds the server asleep.

import { compare } from '../lib/load.js'
import { paced } from '../lib/paced.js'
import { table } from '../lib/report.js'
import { PEERS, USER } from './route.js'

const RATES = [1000, 5000]
const FIGURES = { p50: 'median', p99: 'p99', cpu: 'CPU time' }

export default async function latency() {
  const results = []
  for (const rate of RATES) results.push(await compare(PEERS, { ...USER, rate }, { load: paced }))
  const head = RATES.flatMap((rate) =>
    Object.values(FIGURES).map((name) => `${rate.toLocaleString('en-US')} per second: ${name}`),
  )
  const row = (label) =>
    results.flatMap((result) => Object.keys(FIGURES).map((figure) => result.of(label, figure)))
  return [
    table(
      ['µs', ...head],
      Object.keys(PEERS).map((label) => [label, ...row(label)]),
    ),
  ]
}
