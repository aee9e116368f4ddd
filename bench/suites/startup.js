// The time from starting a process to its accepting a connection.

import { startServer } from '../lib/process.js'
import { median, ROUNDS, table } from '../lib/report.js'
import { PEERS } from './route.js'

export default async function startup() {
  const labels = Object.keys(PEERS).filter((label) => !label.includes('busyPoll'))
  const times = Object.fromEntries(labels.map((label) => [label, []]))
  for (let round = 0; round < ROUNDS * 3; round++) {
    for (const label of labels) {
      const server = await startServer(...PEERS[label])
      times[label].push(server.startMs)
      await server.stop()
    }
  }
  const ratio = (label) =>
    median(times[label].map((time, round) => time / times['node:http'][round]))
  return [
    table(
      ['server', 'start to listening, ms', 'ratio to node:http'],
      labels.map((label) => [label, median(times[label]), ratio(label)]),
    ),
  ]
}
