// Loads the addon.

import { createRequire } from 'node:module'

import type * as Binding from '#native'

function load(): typeof Binding {
  try {
    return createRequire(import.meta.url)('#native') as typeof Binding
  } catch (error) {
    // napi's loader chains one error for each place that it tried, under a message that blames npm.
    const reasons: string[] = []
    for (let link = error; link instanceof Error; link = link.cause) reasons.push(link.message.split('\n')[0] ?? '')
    const tried = reasons.length > 1 ? reasons.slice(1) : reasons
    const broken = tried.filter((reason) => !reason.startsWith('Cannot find module'))
    const cause =
      broken.length > 0 ? `It would not load: ${broken.join('; ')}.` : `None was found: ${tried.join('; ')}.`
    const message =
      `RACKLINE_NO_BINARY: Rackline has no working binary for ${process.platform}-${process.arch}. ${cause} ` +
      'Install again with optional dependencies, or build from source with "npm run build".'
    throw Object.assign(new Error(message, { cause: error }), { code: 'RACKLINE_NO_BINARY' })
  }
}

export const native: typeof Binding = load()
