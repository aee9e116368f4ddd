// A reply whose body is a file, which Rust sends.

import { basename, normalize, sep } from 'node:path'
import { fileURLToPath } from 'node:url'

import { codedError } from '../errors.ts'
import { check, checkOptions, either, is, type Rule } from '../options.ts'
import type { Chunk, Reply, ReplyHeaders } from '../types.ts'

export interface FileOptions {
  /**
   * The path is relative to this folder, and can't leave it or name a dotfile. Set it if the path
   * comes from a request.
   */
  root?: string | URL
  /** Has a browser save the file: under its own name, or under this one. */
  download?: boolean | string
  /** The `Content-Type`. By default it follows from the file's extension. */
  type?: string
}

export interface FileSource {
  path: string
  root: string | undefined
}

/** It is replaced by the file's content as soon as a layer returns it. */
export class FileBody implements AsyncIterable<Chunk> {
  readonly source: FileSource

  constructor(source: FileSource) {
    this.source = source
  }

  [Symbol.asyncIterator](): AsyncIterator<Chunk> {
    const fault =
      'the body of file() is opened when a layer returns it. To change it, use middleware around that layer.'
    return { next: () => Promise.reject(codedError('RACKLINE_BAD_REPLY', fault)) }
  }
}

const isPath: Rule = [
  'a path or a file URL',
  (value) => typeof value === 'string' || (value as URL | undefined)?.protocol === 'file:',
]

const asPath = (path: string | URL): string =>
  typeof path === 'string' ? path.toWellFormed() : fileURLToPath(path)

/** One that left its root and came back would tell a client which folders there are outside. */
const climbsOut = (path: string): boolean => normalize(`./${path}`).split(sep)[0] === '..'

/** RFC 6266: a plain name for old clients, and the true one beside it where they differ. */
function attachment(given: string): string {
  // oxlint-disable-next-line no-control-regex -- No file name should have them.
  const name = given.toWellFormed().replace(/[\0-\x1f\x7f/\\]/g, '_')
  const plain = name.replace(/[^ -~]|["%]/gu, '_')
  const escaped = encodeURIComponent(name).replace(
    /['()*]/g,
    (char) => `%${char.charCodeAt(0).toString(16)}`,
  )
  return `attachment; filename="${plain}"${plain === name ? '' : `; filename*=UTF-8''${escaped}`}`
}

/**
 * A reply that sends a file, with ranges and validators. A missing file is 404.
 * @example app.get('/reports/:name', (req) => file(req.params.name, { root: 'reports', download: true }))
 */
export function file(path: string | URL, options: FileOptions = {}): Reply {
  check('file: the path', path, isPath)
  checkOptions('file', options, {
    root: isPath,
    download: either(is.boolean, is.string),
    type: is.string,
  })
  const { root, download, type } = options
  const source = { path: asPath(path), root: root === undefined ? undefined : asPath(root) || '.' }
  // The root itself is a folder, and so gets 404.
  if (root !== undefined && climbsOut(source.path)) source.path = ''
  const headers: ReplyHeaders = type === undefined ? {} : { 'content-type': type }
  if (download !== undefined && download !== false)
    headers['content-disposition'] = attachment(
      (download !== true && download) || basename(source.path),
    )
  return [200, headers, new FileBody(source)]
}
