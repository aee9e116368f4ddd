// What the suites and the servers agree on. `run.js` makes the folder, and removes it.

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const FOLDER = process.env.BENCH_DIR
export const PUBLIC = join(FOLDER, 'public')
export const BIG_FILE = join(PUBLIC, 'big.bin')
export const LOG_FILE = join(FOLDER, `${process.pid}.log`)
export const JWT_KEY = join(FOLDER, 'jwt.pem')
export const ORIGIN = 'https://app.example.com'

export const pemFile = (name) =>
  fileURLToPath(new URL(`../../__test__/fixtures/localhost-test-${name}.pem`, import.meta.url))
const pem = (name) => readFileSync(pemFile(name))
export const TLS = () => ({ cert: pem('cert'), key: pem('key') })
