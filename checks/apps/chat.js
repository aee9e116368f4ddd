// The chat example in Chromium: plain and over TLS, in both ways of watching sockets.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { test } from 'node:test'

import { ROOT } from '../../scripts/lib/run.js'
import { openPage } from '../lib/browser.js'

const TLS = ['cert', 'key'].flatMap((name) => [
  `--${name}`,
  `__test__/fixtures/localhost-test-${name}.pem`,
])
const TEXT = `<b>${'é😀 '.repeat(100)}</b>`

for (const RACKLINE_IO of ['uv', 'tokio']) {
  for (const flags of [[], TLS]) {
    test(`two pages chat, with ${RACKLINE_IO}${flags.length > 0 ? ' and TLS' : ''}`, async (t) => {
      const env = { ...process.env, RACKLINE_IO, REDIS_URL: '' }
      const child = spawn(
        process.execPath,
        ['bin/rackline.js', 'examples/chat.js', '-p', '0', ...flags],
        {
          cwd: ROOT,
          env,
        },
      )
      t.after(() => child.kill('SIGKILL'))
      const [url] = /http\S+/.exec(await once(child.stdout, 'data'))
      const pages = []
      for (const name of ['Ada', 'Bob']) {
        pages.push(await openPage(t, { ignoreHTTPSErrors: true }))
        await pages.at(-1).goto(`${url}/?name=${name}`)
        await pages[0].getByText(`${name}: has joined`).waitFor()
      }
      await pages[1].getByLabel('Message').fill(TEXT)
      await pages[1].getByRole('button').click()
      await pages[0].getByText(`Bob: ${TEXT}`).waitFor()
      await pages[1].close()
      await pages[0].getByText('Bob: has left').waitFor()
      child.kill()
      await pages[0].getByText('The connection has closed').waitFor()
    })
  }
}
