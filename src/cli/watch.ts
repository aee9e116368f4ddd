// Tells of changes to the source files under a folder. Node's recursive watch would also take in
// all of node_modules.
//
// chokidar watches every file as well as its folder. That took 140 inotify watches for 16 folders,
// and the system limits them.

import { type FSWatcher, readdirSync, watch } from 'node:fs'
import { join } from 'node:path'

const SOURCE = /\.([cm]?[jt]sx?|json)$/i
const SKIPPED = /^(\.|node_modules$|target$)/
const MAX_FOLDERS = 2000

/** An editor saves in several steps. */
const QUIET_MS = 80

export function watchSources(root: string, onChange: () => void): void {
  const watchers = new Map<string, FSWatcher>()
  let timer: NodeJS.Timeout | undefined

  function add(folder: string): void {
    // A folder that was removed and made again needs a new watch.
    watchers.get(folder)?.close()
    watchers.delete(folder)
    if (watchers.size >= MAX_FOLDERS) return
    try {
      const entries = readdirSync(folder, { withFileTypes: true })
      const watcher = watch(
        folder,
        (event, name) => name !== null && changed(folder, name, event === 'rename'),
      )
      watchers.set(
        folder,
        watcher.on('error', () => watcher.close()),
      )
      for (const entry of entries)
        if (entry.isDirectory() && !SKIPPED.test(entry.name)) add(join(folder, entry.name))
    } catch {
      // It is no folder, or is gone again.
    }
  }

  function changed(folder: string, name: string, isNew: boolean): void {
    if (SKIPPED.test(name)) return
    if (!SOURCE.test(name)) return isNew ? add(join(folder, name)) : undefined
    clearTimeout(timer)
    timer = setTimeout(onChange, QUIET_MS)
  }

  add(root)
}
