// Loads what the command serves.

import { existsSync, readFileSync } from 'node:fs'

import { App, rackline } from '../app/app.ts'
import type { ListenOptions } from '../app/generated.ts'
import { defaultApp, loadModule } from '../app/load.ts'
import type { OpenApiInfo } from '../app/openapi/types.ts'
import { codedError, messageOf } from '../errors.ts'
import { accessLog } from '../middleware/access-log.ts'
import { compress } from '../middleware/compress.ts'
import { serveStatic } from '../middleware/serve-static.ts'
import { check, is } from '../options.ts'

/** What the command line says of what to serve, and where. It goes to each worker as JSON. */
export interface Job {
  file: string
  isFolder: boolean
  port?: number
  /** From the environment. */
  fallbackPort?: number
  host?: string
  busyPoll?: number
  cert?: string
  key?: string
}

const DEFAULT_PORT = 9292

function pem(flag: string, file: string): Buffer {
  try {
    return readFileSync(file)
  } catch (error) {
    throw codedError('RACKLINE_BAD_CERTIFICATE', `${flag} can't be read: ${messageOf(error)}.`)
  }
}

export function tlsOf({ cert, key }: Job): ListenOptions['tls'] {
  return cert === undefined || key === undefined
    ? undefined
    : { cert: pem('--cert', cert), key: pem('--key', key) }
}

/** Flags win over PORT, and that over the config. */
function listenOptions(job: Job, exported: ListenOptions): ListenOptions {
  const { port, fallbackPort, host, busyPoll } = job
  const options = {
    ...exported,
    busyPoll: busyPoll ?? exported.busyPoll,
    tls: tlsOf(job) ?? exported.tls,
  }
  if (options.path !== undefined && port === undefined && host === undefined) return options
  return {
    ...options,
    path: undefined,
    port: port ?? fallbackPort ?? options.port ?? DEFAULT_PORT,
    host: host ?? options.host,
  }
}

export async function loadConfig(
  job: Job,
): Promise<{ app: App; listen: ListenOptions; openapi?: OpenApiInfo }> {
  if (job.isFolder) {
    return {
      app: rackline().use(accessLog(), compress(), serveStatic(job.file, { precompressed: true })),
      listen: listenOptions(job, {}),
    }
  }
  const exports = await loadModule(job.file)
  const [target, exported] = [defaultApp(job.file, exports), exports.listen ?? {}]
  check(`the "listen" export of ${job.file}`, exported, is.object)
  return {
    app: target instanceof App ? target : rackline().run(target),
    listen: listenOptions(job, exported as ListenOptions),
    openapi: exports.openapi as OpenApiInfo | undefined,
  }
}

/** The title and version of the project in the working directory. */
export function packageInfo(): OpenApiInfo {
  const text = existsSync('package.json') ? readFileSync('package.json', 'utf8').trim() : '{}'
  const {
    name = 'API',
    version = '0.0.0',
    description,
  } = JSON.parse(text) as Record<string, string | undefined>
  return { title: name, version, description }
}
