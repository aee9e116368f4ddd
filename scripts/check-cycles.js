// Fails if the top-level modules of a crate, or the folders of src/, depend on each other in a
// circle.

import { readdirSync, readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))

/** Each file under a folder, as its path from there and its text. */
function sources(folder, extension) {
  const names = readdirSync(join(root, folder), { recursive: true }).filter((name) =>
    name.endsWith(extension),
  )
  return names.map((name) => [
    name.replaceAll('\\', '/'),
    readFileSync(join(root, folder, name), 'utf8'),
  ])
}

const topLevel = (path) => path.split('/')[0].replace(/\.(rs|ts)$/, '')

function typeScriptEdges() {
  return sources('src', '.ts').flatMap(([path, text]) =>
    [...text.matchAll(/(?:from |import\()'(\.[^']+)'/g)].map(([, target]) => [
      topLevel(path),
      topLevel(posix.join(posix.dirname(path), target)),
    ]),
  )
}

function rustEdges(crate) {
  const files = new Map(sources(`crates/${crate}/src`, '.rs'))
  // A name that lib.rs exports stands for the module that it comes from.
  const owners = new Map()
  for (const [, module, names] of files.get('lib.rs').matchAll(/pub use (\w+)::([^;]+);/g))
    for (const name of names.match(/\w+/g)) owners.set(name, module)
  files.delete('lib.rs')
  return [...files].flatMap(([path, text]) => {
    const code = text.split('#[cfg(test)]\nmod tests')[0].replace(/\/\/.*/g, '')
    const isTop = !path.includes('/') || /^\w+\/mod\.rs$/.test(path)
    const paths = code.matchAll(
      isTop ? /\b(?:crate|super)::(\{[^;]+|\w+)/g : /\bcrate::(\{[^;]+|\w+)/g,
    )
    const names = [...paths].flatMap(([, used]) => used.match(/(?<![:\w])\w+/g))
    return names.map((name) => [topLevel(path), owners.get(name) ?? name])
  })
}

function findCycle(edges) {
  const targets = new Map()
  for (const [from, to] of edges)
    if (from !== to) targets.set(from, [...(targets.get(from) ?? []), to])
  const cleared = new Set()
  function visit(node, way) {
    if (way.includes(node)) return [...way.slice(way.indexOf(node)), node]
    for (const next of cleared.has(node) ? [] : (targets.get(node) ?? [])) {
      const cycle = visit(next, [...way, node])
      if (cycle) return cycle
    }
    cleared.add(node)
  }
  return [...targets.keys()].map((node) => visit(node, [])).find(Boolean)
}

const crates = readdirSync(join(root, 'crates')).map((crate) => [
  `crates/${crate}`,
  rustEdges(crate),
])
for (const [place, edges] of [['src', typeScriptEdges()], ...crates]) {
  const cycle = findCycle(edges)
  if (!cycle) continue
  console.error(`${place} has a cycle: ${cycle.join(' → ')}`)
  process.exitCode = 1
}
