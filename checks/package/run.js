// Publishes the built package to a registry on loopback, and uses it as people do. With --git it
// also installs from a git URL, which builds the last commit from source and takes minutes.

import { after, describe } from 'node:test'

import { registry } from './project.js'

describe('the published package', async () => {
  after(registry.stop)
  await import('./install.js')
  await import('./runtimes.js')
  await import('./bundles.js')
})
