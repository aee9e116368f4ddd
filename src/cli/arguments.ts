// Reads the command line.

import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'

import { native } from '../bridge/native.ts'
import { codedError, messageOf } from '../errors.ts'
import type { Job } from './config.ts'
import { logicalCwd } from './release.ts'

export const HELP = `Usage:
  rackline [file] [options]           serve the default export of a file: an app or a handler
  rackline static [dir] [options]     serve a folder, with no config
  rackline routes [file]              show the app as a tree
  rackline openapi [file]             print the app's OpenAPI document
  rackline check [file]               look for set-up errors, without serving
  rackline explain GET /path [file]   show the layers that a request would reach, and its near misses

The file is rackline.config.ts, .js, .mjs or .mts unless one is named. Its "listen" export gives more options,
and its "openapi" export the document's title and version, which are otherwise those of package.json.

Options:
  -p, --port <port>      else PORT, the "listen" export, or 9292
      --host <host>      127.0.0.1 by default; 0.0.0.0 or :: for every address
      --workers <count>  processes that share the socket; SIGHUP replaces them one by one
      --busy-poll <µs>   keep polling for so long after each reply: lower latency, more CPU time
      --cert <file>      a PEM certificate, for HTTPS
      --key <file>       its key
      --watch            reload when a source file changes
  -H, --header <line>    for explain, such as -H 'Accept: text/html'
  -h, --help
  -v, --version
`

const COMMANDS = ['static', 'routes', 'openapi', 'check', 'explain']
const CONFIGS = ['ts', 'js', 'mjs', 'mts'].map((extension) => `rackline.config.${extension}`)

export interface Explain {
  name: 'explain'
  job: Job
  method: string
  url: string
  headers: string[]
}

export type Command =
  | { name: 'help' }
  | { name: 'version' }
  | { name: 'serve'; job: Job; workers: number | undefined; watch: boolean }
  | { name: 'routes' | 'openapi' | 'check'; job: Job }
  | Explain

export function usage(problem: string): Error {
  return codedError('RACKLINE_USAGE', `${problem} See rackline --help.`)
}

function whole(
  name: string,
  text: string | undefined,
  least: number,
  most: number,
): number | undefined {
  if (text === undefined) return undefined
  if (/^\s*\d+\s*$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text)
  throw usage(`${name} is "${text}", and must be a number from ${least} to ${most}.`)
}

/** `..` leads out of the real folder, not out of a symlink to it. */
function absolute(path: string): string {
  return path.startsWith('..') ? resolve(path) : resolve(logicalCwd(), path)
}

function configFile(named: string | undefined): string {
  const file = named ?? CONFIGS.find((name) => existsSync(name))
  if (file === undefined)
    throw usage(`there is no ${CONFIGS[0]}, .js or .mjs here. Write one, or name a file.`)
  if (/^\w+$/.test(file) && !existsSync(file))
    throw usage(`"${file}" is no command or file. ${native.didYouMean(file, COMMANDS)}`)
  return absolute(file)
}

function split(args: string[]) {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }] as const
  const options = {
    port: { ...text, short: 'p' },
    host: text,
    workers: text,
    'busy-poll': text,
    cert: text,
    key: text,
    watch: flag,
    header: { ...text, short: 'H', multiple: true },
    help: { ...flag, short: 'h' },
    version: { ...flag, short: 'v' },
  } as const
  try {
    return parseArgs({ args, options, allowPositionals: true })
  } catch (error) {
    throw usage(`${messageOf(error).split(/\.\s/)[0]}.`)
  }
}

export function parseCommand(args: string[]): Command {
  const { values, positionals: words } = split(args)
  if (values.help || words[0] === 'help') return { name: 'help' }
  if (values.version) return { name: 'version' }
  if ((values.cert === undefined) !== (values.key === undefined))
    throw usage('--cert and --key go together.')
  const name = COMMANDS.includes(words[0] ?? '') ? words.shift() : undefined
  const request = name === 'explain' ? words.splice(0, words[0]?.includes('/') ? 1 : 2) : []
  if (words.length > 1) throw usage(`"${words[1]}" is one argument too many.`)
  const job: Job = {
    file: name === 'static' ? absolute(words[0] ?? '.') : configFile(words[0]),
    isFolder: name === 'static',
    port: whole('the port', values.port, 0, 65_535),
    fallbackPort:
      values.port === undefined
        ? whole('PORT', process.env.PORT || undefined, 0, 65_535)
        : undefined,
    host: values.host,
    busyPoll: whole('--busy-poll', values['busy-poll'], 0, 1_000_000),
    cert: values.cert,
    key: values.key,
  }
  if (name === 'routes' || name === 'openapi' || name === 'check') return { name, job }
  if (name !== 'explain')
    return {
      name: 'serve',
      job,
      workers: whole('--workers', values.workers, 1, 1024),
      watch: values.watch ?? false,
    }
  const [url = '', method = 'GET'] = request.toReversed()
  if (!/^(\/|https?:\/\/)/i.test(url))
    throw usage('explain needs a request, such as: rackline explain GET /users/7.')
  return { name, job, method: method.toUpperCase(), url, headers: values.header ?? [] }
}
