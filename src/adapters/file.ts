import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

import { codedError } from '../errors.ts'
import { check, checkOptions, is } from '../options.ts'
import type { Handler } from '../types.ts'
import { lazyHandler } from './lazy.ts'

export interface FromFileOptions {
  /**
   * How many worker threads run it, so that blocking code stalls nobody else. Without, it runs on
   * the event loop.
   */
  threads?: number
  /**
   * How many requests may wait for a thread; past it, 503.
   * @default 256
   */
  queue?: number
}

/**
 * The default export of a JavaScript or TypeScript module, a handler or an app. It is loaded by
 * `listen`. A relative path starts from the working directory.
 * @example app.mount('/reports', fromFile('./reports.js', { threads: 4 }))
 */
export function fromFile(path: string | URL, options: FromFileOptions = {}): Handler<unknown> {
  check('fromFile: the path', path, [
    'a string or a URL',
    (value) => typeof value === 'string' || value instanceof URL,
  ])
  checkOptions('fromFile', options, { threads: is.positive, queue: is.count })
  const { threads, queue } = options
  if (threads === undefined && queue !== undefined) {
    throw codedError(
      'RACKLINE_CONFLICT',
      'fromFile has a "queue" and no "threads". Add those, or remove it.',
    )
  }
  const file = String(path).startsWith('file:') ? fileURLToPath(path) : resolve(String(path))
  return lazyHandler({ label: `fromFile(${String(path)})` }, async () => {
    const target =
      threads === undefined
        ? await (await import('../app/load.ts')).loadApp(file)
        : await (await import('./pool.ts')).startPool(file, threads, queue ?? 256)
    return { target, handler: await (await import('./app-handler.ts')).asHandler(target) }
  })
}
