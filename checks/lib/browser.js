import assert from 'node:assert/strict'

import { chromium } from 'playwright-core'

import { output } from '../../scripts/lib/run.js'

/** A page in Chromium, until the test ends. */
export async function openPage(t, options) {
  const executablePath = process.env.CHROMIUM ?? output('which', ['chromium'])
  assert.ok(executablePath, 'Install chromium, or set CHROMIUM to its path.')
  const browser = await chromium.launch({
    executablePath,
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
  })
  t.after(() => browser.close())
  return browser.newPage(options)
}
