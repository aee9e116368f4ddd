// A throw-away registry on loopback, with a release of Rackline in it.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { copyFileSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { freePort } from '../../scripts/lib/free-port.js'
import { npm, ROOT, run } from '../../scripts/lib/run.js'
import { untilAnswers } from '../lib/serving.js'

async function start(folder) {
  const url = `http://127.0.0.1:${await freePort()}/`
  const config = {
    storage: join(folder, 'storage'),
    max_body_size: '100mb',
    web: { enable: false },
    log: { type: 'stdout', level: 'error' },
    uplinks: {
      usual: { url: npm(['config', 'get', 'registry'], { stdio: 'pipe' }).stdout.trim() },
    },
    // Rackline's names are never looked up elsewhere, and no other name can be published.
    packages: {
      'rackline*': { access: '$all', publish: '$all' },
      '**': { access: '$all', proxy: 'usual' },
    },
  }
  writeFileSync(join(folder, 'config.yaml'), JSON.stringify(config))
  const program = join(ROOT, 'checks/node_modules/verdaccio/bin/verdaccio')
  const child = spawn(process.execPath, [program, '-c', join(folder, 'config.yaml'), '-l', url], {
    stdio: 'inherit',
  })
  process.on('exit', () => child.kill())
  await untilAnswers(child, `${url}-/ping`)
  return { url, stop: () => (child.kill(), once(child, 'exit')) }
}

/** The other platforms get a file that can't be loaded, so that a wrong choice of package fails. */
function gatherBinaries(folder) {
  mkdirSync(folder)
  for (const platform of readdirSync(join(ROOT, 'npm'))) {
    const name = `rackline.${platform}.node`
    if (existsSync(join(ROOT, 'native', name)))
      copyFileSync(join(ROOT, 'native', name), join(folder, name))
    else writeFileSync(join(folder, name), `in place of the binary for ${platform}`)
  }
}

/**
 * `env` points each package manager at the registry, with caches of its own and none of the user's
 * credentials.
 */
export async function startRegistry(folder) {
  const { url, stop } = await start(folder)
  const userconfig = join(folder, '.npmrc')
  writeFileSync(userconfig, `registry=${url}\n${url.replace('http:', '')}:_authToken=anonymous\n`)
  const inherited = Object.keys(process.env).filter((name) => /^npm_config_/i.test(name))
  const env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    npm_config_userconfig: userconfig,
    npm_config_cache: join(folder, 'npm'),
    HOME: folder,
    YARN_NPM_REGISTRY_SERVER: url,
    YARN_UNSAFE_HTTP_WHITELIST: '127.0.0.1',
    YARN_ENABLE_TELEMETRY: '0',
  }
  const binaries = join(folder, 'binaries')
  gatherBinaries(binaries)
  const publish = (...args) =>
    run(
      process.execPath,
      ['scripts/publish.js', '--registry', url, '--binaries', binaries, ...args],
      {
        env,
        stdio: 'pipe',
      },
    )
  publish()
  return { url, env, stop, publish, binaries }
}
