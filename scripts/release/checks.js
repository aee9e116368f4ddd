// What must hold of a release build, and that the compiler doesn't check.

import { execFileSync } from 'node:child_process'

/** The share of the compiled functions that may have no profile. */
const MAX_MISSING = 0.005

function cpuFeatures(flags) {
  const lines = execFileSync('rustc', ['--print', 'cfg', ...flags], { encoding: 'utf8' }).split(
    '\n',
  )
  return lines.filter((line) => line.startsWith('target_feature') && !line.includes('crt-static'))
}

/** The addon must run on every processor of its platform. */
export function checkPortable(rustFlags) {
  const baseline = cpuFeatures([])
  const added = cpuFeatures(rustFlags).filter((feature) => !baseline.includes(feature))
  for (const [name, value] of Object.entries(process.env))
    if (/CFLAGS/.test(name) && /-m(arch=|cpu=|avx|sse[34])/.test(value))
      added.push(`${name}=${value}`)
  if (added.length > 0)
    throw new Error(`The flags would tie the addon to some processors: ${added.join(', ')}.`)
}

/**
 * rustc ignores a profile whose functions have other names, so this reads its warnings. `profile`
 * is what `llvm-profdata show` prints. It gives a summary, or throws.
 */
export function checkProfileMatched(profile, buildLog) {
  const blocks = profile.split(/^  (?=\S.*:$)/m).slice(1)
  const trained = blocks.filter((block) => /Block counts: \[.*[1-9]/.test(block))
  for (const crate of [
    'hyper',
    'h2',
    'rustls',
    'rackline_router',
    'rackline_middleware',
    'rackline_template',
  ])
    if (!trained.some((block) => block.includes(crate)))
      throw new Error(`The training never ran the crate ${crate}.`)
  const missing = buildLog.match(/no profile data available for function/g)?.length ?? 0
  // A function that never ran loses nothing by a mismatch, and some of those have one in every
  // build.
  const changed =
    buildLog.match(/hash mismatch.* up to [1-9]|inconsistent number of counts/gi)?.length ?? 0
  const summary = `${blocks.length} functions are in the profile, and ${trained.length} of them ran; ${missing} others have none, and ${changed} have changed`
  if (changed > 0 || missing > blocks.length * MAX_MISSING)
    throw new Error(`The profile did not match: ${summary}.`)
  return `The profile matched: ${summary}.`
}
