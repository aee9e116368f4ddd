// nginx with one worker and no log, as the bar for what never enters JS.

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { FOLDER, pemFile, PUBLIC } from '../lib/shared.js'

const variants = {
  redirect: 'absolute_redirect off; location ~ ^/old(/.*)$ { return 301 /new$1$is_args$args; }',
  static: `root ${PUBLIC}; open_file_cache max=1000; open_file_cache_valid 1s; default_type text/css;`,
  upstream: `location / { return 200 ${'a'.repeat(1024)}; }`,
  tls: `ssl_certificate ${pemFile('cert')}; ssl_certificate_key ${pemFile('key')}; ssl_protocols TLSv1.3;
    location / { return 200 '{"id":"42"}'; }`,
  // With the headers that Rackline sets too.
  proxy: `location / { proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection ""; proxy_set_header Host $http_host;
    proxy_set_header X-Forwarded-For $remote_addr; proxy_set_header X-Forwarded-Proto $scheme; proxy_set_header X-Forwarded-Host $http_host; }`,
}

export function command(variant, port) {
  const file = join(FOLDER, `nginx-${port}.conf`)
  const upstream = `upstream app { server 127.0.0.1:${process.env.UPSTREAM ?? 1}; keepalive 128; keepalive_requests 1000000000; }`
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${FOLDER};`,
  )
  const http = `${paths.join(' ')} ${upstream} access_log off; keepalive_requests 1000000000; server { listen 127.0.0.1:${port}${variant === 'tls' ? ' ssl' : ''}; ${variants[variant]} }`
  writeFileSync(file, `daemon off; master_process off; pid ${file}.pid; events {} http { ${http} }`)
  return ['nginx', '-e', 'stderr', '-c', file]
}
