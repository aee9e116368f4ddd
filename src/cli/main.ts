// The `rackline` command.

import { listenForStop } from './stop.ts'

listenForStop()
void import('./run.ts')
