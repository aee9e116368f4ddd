import test from 'ava'

import { isWindows } from './index.ts'

/** For a test that needs what Windows lacks, such as signals or Unix sockets. */
export const onUnix = isWindows ? test.skip : test
