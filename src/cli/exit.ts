// Ends the command, with its output written.

import { messageOf } from '../errors.ts'
import { isError } from '../realms.ts'
import { isOwnCode } from '../package.ts'

export function exit(code: number, output = ''): void {
  // A pipe is written in the background on some platforms.
  process[code === 0 ? 'stdout' : 'stderr'].write(output, () => process.exit(code))
}

/** The error's message, and the place in the user's code that it came from. */
export function describeFailure(error: unknown): string {
  const message = messageOf(error)
  if (!isError(error)) return message
  const isOthers = (line: string): boolean =>
    /node_modules|node:|<anonymous>\)|\(index \d/.test(line) || isOwnCode(line)
  const frame = error.stack
    ?.replace(message, '')
    .split('\n')
    .find((line) => /^\s+at /.test(line) && !isOthers(line))
  return `${error.name === 'Error' ? '' : `${error.name}: `}${message}${frame ? `\n  ${frame.trim()}` : ''}`
}

export function fail(error: unknown): void {
  exit(1, `rackline: ${describeFailure(error)}\n`)
}
