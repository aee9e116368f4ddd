import { output, run } from '../../scripts/lib/run.js'

export function installDebian(...names) {
  const missing = names.filter(
    (name) => output('dpkg-query', ['-Wf', '${db:Status-Status}', name]) !== 'installed',
  )
  if (missing.length === 0) return
  const [command, ...apt] = process.getuid() === 0 ? ['apt-get'] : ['sudo', 'apt-get']
  run(command, [...apt, 'update', '-q'])
  run(command, [...apt, 'install', '-qy', '--no-install-recommends', ...missing])
}
