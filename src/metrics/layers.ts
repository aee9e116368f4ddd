// The `metrics` layers of this thread.

import type { NativeLayer } from '../../native/binding.cjs'
import type { MetricsSnapshot } from '../middleware/generated.ts'
import { sum } from './snapshot.ts'

let made: WeakRef<NativeLayer>[] = []

/** Set in a worker of the command, and gives the sum over all workers. */
export const workers: { sum?: () => Promise<MetricsSnapshot> } = {}

export function register(layer: NativeLayer): void {
  made = [...made.filter((ref) => ref.deref()), new WeakRef(layer)]
}

export function allLayers(): NativeLayer[] {
  return made.map((ref) => ref.deref()).filter((layer) => layer !== undefined)
}

export function snapshotOf(layers: NativeLayer[]): MetricsSnapshot {
  return sum(layers.map((layer) => JSON.parse(layer.snapshot()!) as MetricsSnapshot))
}
