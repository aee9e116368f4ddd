// The names of statuses.

import { nodeHttp } from './builtins.ts'

export function reasonPhrase(status: number): string {
  return nodeHttp().STATUS_CODES[status] ?? `Status ${status}`
}

export function mayHaveBody(status: number): boolean {
  return status >= 200 && status !== 204 && status !== 205 && status !== 304
}
