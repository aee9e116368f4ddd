// Does what the command line asks.

import { compile } from '../app/compiled.ts'
import { encodeListen } from '../app/listen.ts'
import { surviveClosedOutput } from '../output.ts'
import { VERSION } from '../package.ts'
import { HELP, parseCommand } from './arguments.ts'
import { loadConfig, packageInfo } from './config.ts'
import { explain } from './explain.ts'
import { exit, fail } from './exit.ts'
import { routeTree } from './routes.ts'
import { serve } from './serve.ts'
import { onStop } from './stop.ts'

/** Gives what to print, unless the process goes on serving. */
async function run(): Promise<string | void> {
  const command = parseCommand(process.argv.slice(2))
  if (command.name === 'help') return HELP
  if (command.name === 'version') return `${VERSION}\n`
  const { job } = command
  if (command.name === 'serve') {
    if (command.workers === undefined && !command.watch) return void (await serve(job))
    return (await import('./supervise.ts')).supervise(job, command.workers ?? 1, command.watch)
  }
  // A check that was cut short has not passed.
  onStop({ stop: () => process.exit(1) })
  const { app, listen, openapi } = await loadConfig(job)
  const { handle } = await compile(app)
  if (command.name === 'routes') return routeTree(app)
  if (command.name === 'openapi')
    return `${JSON.stringify(app.openapi(openapi ?? packageInfo()), null, 2)}\n`
  if (command.name === 'explain') return explain(app, listen, command)
  handle.check(await encodeListen(listen))
  return `${job.file} is fine.\n`
}

surviveClosedOutput()
// The config may have started timers or connections, which must not keep the command from ending.
run().then((output) => output === undefined || exit(0, output), fail)
