// Finds the addon, or says which package to install.

import type * as Binding from '../../native/binding.cjs'
import { codedError } from '../errors.ts'
import { PLATFORMS, VERSION } from '../package.ts'

function platform(): string {
  const name = `${process.platform}-${process.arch}`
  if (process.platform === 'win32') return `${name}-msvc`
  if (process.platform !== 'linux') return name
  const report = process.report?.getReport() as { sharedObjects?: string[] } | undefined
  return `${name}-${report?.sharedObjects?.some((path) => path.includes('musl')) ? 'musl' : 'gnu'}`
}

function noBinary(error: unknown): Error {
  // napi's loader chains one error for each place that it tried, under a message that blames npm.
  const reasons: string[] = []
  for (let link = error as Error | undefined; link?.message; link = link.cause as Error)
    reasons.push(link.message.split('\n')[0]!.replace(/\.? You can reinstall.*|\.$/, ''))
  const broken = reasons
    .slice(reasons.length > 1 ? 1 : 0)
    .filter((reason) => !/^(Cannot find|Unsupported)/.test(reason))
  const name = platform()
  const advice = PLATFORMS.includes(name)
    ? `Install rackline-${name}@${VERSION}, or install rackline again with its optional dependencies.`
    : `There are packages for ${PLATFORMS.join(', ')}.`
  const cause = broken.length > 0 ? `It would not load: ${broken.join('; ')}.` : 'None was found.'
  const message = `Rackline has no working binary for ${name}. ${cause} ${advice} In a clone, run "npm run build".`
  return codedError('RACKLINE_NO_BINARY', message, { cause: error })
}

export function loadAddon(): typeof Binding {
  // Without this, napi's loader takes a platform package of any version, whose protocol may differ.
  const before = process.env.NAPI_RS_ENFORCE_VERSION_CHECK
  process.env.NAPI_RS_ENFORCE_VERSION_CHECK = '1'
  try {
    return require('../../native/binding.cjs') as typeof Binding
  } catch (error) {
    throw noBinary(error)
  } finally {
    if (before === undefined) delete process.env.NAPI_RS_ENFORCE_VERSION_CHECK
    else process.env.NAPI_RS_ENFORCE_VERSION_CHECK = before
  }
}
