// Keeps a write to stdout or stderr from ending the process once their reader has gone.

let isGuarded = false

/** Node emits EPIPE on the stream after the write has returned, where no `try` can catch it. */
export function surviveClosedOutput(): void {
  if (isGuarded) return
  isGuarded = true
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})
}
