import { fileURLToPath } from 'node:url'

import type { Middleware } from '../types.ts'
import { builtin } from './builtin.ts'
import type { ServeStaticOptions } from './generated.ts'

/**
 * Answers GET and HEAD with the file that `pathInfo` names under `root`, or passes the request on.
 * It serves `/.well-known/`, but no other dotfile, and follows no symlink out of `root`.
 * @example app.location('/assets', (assets) => assets.use(serveStatic('public', { maxAge: 3600 })))
 */
export function serveStatic(root: string | URL, options: ServeStaticOptions = {}): Middleware {
  return builtin('serveStatic', { root: root instanceof URL ? fileURLToPath(root) : root, options })
}
