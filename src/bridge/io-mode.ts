import { codedError, show } from '../errors.ts'

/**
 * Whether sockets are watched by Node's libuv, and not by tokio. Bun and Deno export its functions,
 * but have no such loop.
 */
export function usesLibuv(): boolean {
  const other = process.versions.bun ? 'Bun' : process.versions.deno ? 'Deno' : undefined
  const mode = process.env.RACKLINE_IO?.toLowerCase() || (other ? 'tokio' : 'uv')
  if (mode === 'tokio' || (mode === 'uv' && !other)) return mode === 'uv'
  const advice = other ? `On ${other}, set it to "tokio"` : 'Set it to "uv" or "tokio"'
  throw codedError('RACKLINE_BAD_OPTION', `RACKLINE_IO is ${show(mode)}. ${advice}, or unset it.`)
}
