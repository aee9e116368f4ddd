import { builtin } from '../app/layer.ts'
import type { Middleware } from '../types.ts'

export interface CompressOptions {
  /**
   * Of those that the client rates equally, the first wins.
   * @default ['zstd', 'br', 'gzip', 'deflate']
   */
  encodings?: readonly ('zstd' | 'br' | 'gzip' | 'deflate')[]
  /**
   * A body that is known to be shorter is sent as it is.
   * @default 1024
   */
  minBytes?: number
  /** Media types such as `text/*` or `*+json`. By default text, JSON, XML, JavaScript, WebAssembly and plain fonts. */
  types?: readonly string[]
}

/**
 * Compresses replies by `Accept-Encoding`. Streams stay live.
 * @example app.use(compress())
 */
export function compress(options: CompressOptions = {}): Middleware {
  return builtin('compress', options)
}
