// The `rackline` command.

import { listenForStop } from './stop.ts'

listenForStop()
await import('./run.ts')
