// How the command's processes stop: at a signal, and in time for whoever sent it.

/**
 * For running requests and the app's own clean-up together. Docker kills a container 10 seconds
 * after its SIGTERM.
 */
export const STOP_MS = 9000

/** The least that the app's clean-up gets once the server has closed. */
const LAST_CLEAN_UP_MS = 500

/** Under npm, one Ctrl-C arrives twice: from the terminal, and from npm. */
const ECHO_MS = 500

export type StopSignal = 'SIGINT' | 'SIGTERM'

interface Handlers {
  /** At the first signal. The process ends after this and the app's own clean-up. */
  stop(signal: StopSignal): Promise<void> | void
  /** At a second one, just before the process ends. */
  abort?(): void
}

let handlers: Handlers = { stop() {} }
let signalledAt: number | undefined

export function isStopping(): boolean {
  return signalledAt !== undefined
}

export function onStop(own: Handlers): void {
  handlers = own
}

function exit(): void {
  // A pipe is written in the background on some platforms.
  process.stdout.write('', () => process.exit())
}

/**
 * Nothing says when an app's listener is done, so the process ends when it has no work left, or no
 * time.
 */
function awaitCleanUp(): void {
  process.channel?.unref()
  process.once('beforeExit', exit)
  const left = Math.max(signalledAt! + STOP_MS - performance.now(), LAST_CLEAN_UP_MS)
  setTimeout(() => {
    console.error(
      'rackline: the app still had timers or connections open when the time to stop was up.',
    )
    exit()
  }, left).unref()
}

/**
 * The package signal-exit, which many others load, listens too, but does nothing while there is
 * another listener.
 */
function signalExitListeners(): number {
  const emitters = [
    Reflect.get(globalThis, Symbol.for('signal-exit emitter')),
    Reflect.get(process, '__signal_exit_emitter__'),
  ]
  return (emitters as ({ count?: number } | undefined)[]).reduce(
    (sum, emitter) => sum + (emitter?.count ?? 0),
    0,
  )
}

async function onSignal(signal: StopSignal): Promise<void> {
  if (signalledAt === undefined) {
    signalledAt = performance.now()
    // This listener came first, so one that the app added with `once` is still there.
    const hasCleanUp = process.listenerCount(signal) > 1 + signalExitListeners()
    await handlers.stop(signal)
    if (hasCleanUp) awaitCleanUp()
    else exit()
  } else if (performance.now() - signalledAt > ECHO_MS) {
    handlers.abort?.()
    process.exit(1)
  }
}

/**
 * Call it before all else: as a container's first process, this one would not hear a signal that
 * has no listener.
 */
export function listenForStop(): void {
  for (const signal of ['SIGINT', 'SIGTERM'] as const)
    if (!process.listeners(signal).includes(onSignal as never))
      process.prependListener(signal, onSignal as never)
}

/**
 * Stops as if the signal had come at the time `since`, so that the app's listeners are called too.
 */
export function stopAsIf(signal: StopSignal, since = performance.now()): void {
  if (isStopping()) return
  // The app may have removed it.
  listenForStop()
  process.emit(signal, signal)
  signalledAt = since
}
