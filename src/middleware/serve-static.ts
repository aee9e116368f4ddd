import { fileURLToPath } from 'node:url'

import { builtin } from '../app/layer.ts'
import type { Middleware, Pattern } from '../types.ts'

export interface ServeStaticOptions {
  /** Only paths under these prefixes are looked for. By default all are. */
  urls?: readonly Pattern[]
  /**
   * The file that answers for its folder.
   * @default 'index.html'
   */
  index?: string | false
  /** The page that a single-page app serves for the paths that no file or route has. */
  spa?: string
  /**
   * In seconds.
   * @default 0
   */
  maxAge?: number
  /**
   * Sends a `.zst`, `.br` or `.gz` that lies beside the file to the clients that take it.
   * @default false
   */
  precompressed?: boolean
}

/**
 * Answers GET and HEAD with the file that `pathInfo` names under `root`, or passes the request on. It serves
 * `/.well-known/`, but no other dotfile, and follows no symlink out of `root`.
 * @example app.location('/assets', (assets) => assets.use(serveStatic('public', { maxAge: 3600 })))
 */
export function serveStatic(root: string | URL, options: ServeStaticOptions = {}): Middleware {
  return builtin('serveStatic', { root: root instanceof URL ? fileURLToPath(root) : root, options })
}
