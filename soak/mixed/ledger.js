// Numbers the requests, checks each reply against its own request, and in the end checks the log
// against them all.

import assert from 'node:assert/strict'
import { createReadStream } from 'node:fs'

import { requestFor } from './requests.js'

/**
 * In place of a status: the client left, so the server may have seen the request; the server turned
 * it away unread.
 */
const [ABANDONED, UNREAD] = [1, 2]

export class Ledger {
  answered = 0
  excused = 0
  #count = 0
  #statuses
  #users
  #services

  constructor(requests, users, services) {
    // With room for handshakes, and for requests that get no reply.
    this.#statuses = new Uint16Array(requests * 1.2 + 100_000)
    this.#users = users
    this.#services = services
  }

  /** The id of a request, which counts as abandoned until more is known. */
  nextId() {
    assert.ok(this.#count < this.#statuses.length, 'too many requests got no reply')
    this.#statuses[this.#count] = ABANDONED
    return this.#count++
  }

  nextRequest() {
    const id = this.nextId()
    return { id, sentAt: performance.now(), spec: requestFor(id, this.#users) }
  }

  record(id, status) {
    this.#statuses[id] = status
  }

  turnedAway({ id }) {
    this.record(id, UNREAD)
  }

  check({ id, sentAt, spec }, reply) {
    const isRight =
      reply.status === (spec.status ?? 200) && (spec.read?.(reply) ?? reply.body) === spec.expected
    const isExcused =
      !isRight && spec.excuse?.[1](reply) && this.#services[spec.excuse[0]].excuses(sentAt)
    if (!(isRight || isExcused) || reply.header('x-request-id') !== String(id))
      assert.fail(
        `request ${id}, ${JSON.stringify(spec)}, got the reply to ${reply.header('x-request-id')}: ${reply.status} ${reply.body}`,
      )
    this.record(id, reply.status)
    this.answered++
    if (isExcused) this.excused++
  }

  /**
   * An answered request has one line, with the status that the client got. Gives the number of
   * lines.
   */
  async checkLog(path) {
    const isLogged = new Uint8Array(this.#count)
    let [count, rest] = [0, '']
    for await (const chunk of createReadStream(path, 'latin1')) {
      const lines = (rest + chunk).split('\n')
      rest = lines.pop()
      count += lines.length
      for (const line of lines) {
        const [, id, status] = /^(\d+) (\d{3})$/.exec(line) ?? assert.fail(`a broken line: ${line}`)
        const known = this.#statuses[Number(id)]
        if (isLogged[Number(id)]++) assert.fail(`a second line for one request: ${line}`)
        if (known !== ABANDONED && known !== Number(status))
          assert.fail(
            `the line ${line}, but the client got ${known === UNREAD ? 'no reply' : known}`,
          )
      }
    }
    assert.equal(rest, '')
    assert.equal(
      isLogged.findIndex((has, id) => !has && this.#statuses[id] > UNREAD),
      -1,
      'an answered request has no line',
    )
    return count
  }
}
