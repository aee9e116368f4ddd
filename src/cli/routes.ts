// `rackline routes`: an app as a tree, in the order of routing.

import { labelOf, runTarget } from '../app/describe.ts'
import { type Layer, traitsOf } from '../app/layer.ts'
import type { Scope } from '../app/scope.ts'

interface Branch {
  text: string
  branches?: Branch[]
}

function nameOf(layer: Layer): string {
  const { label, when } = traitsOf(layer)
  return when ? `${label.slice(0, -1)}, ${when.stack.map(nameOf).join(', ')})` : label
}

function branchesOf({ written }: Scope): Branch[] {
  const branches = written.items.map((item): Branch => {
    if (item.kind === 'use') return { text: `use ${nameOf(item.layer)}` }
    if (item.kind === 'route')
      return { text: `${labelOf(item)} → ${item.stack.map(nameOf).join(' → ')}` }
    return { text: labelOf(item), branches: branchesOf(item.scope) }
  })
  if (written.run === undefined) return branches
  const target = runTarget(written.run)
  return [
    ...branches,
    typeof target === 'function'
      ? { text: `run ${nameOf(target)}` }
      : { text: 'run an app', branches: branchesOf(target) },
  ]
}

function draw(branches: Branch[], margin: string): string {
  const lines = branches.map(({ text, branches: inner = [] }, index) => {
    const isLast = index === branches.length - 1
    return `${margin}${isLast ? '└─' : '├─'} ${text}\n${draw(inner, margin + (isLast ? '   ' : '│  '))}`
  })
  return lines.join('')
}

export function routeTree(app: Scope): string {
  return `app\n${draw(branchesOf(app), '')}`
}
