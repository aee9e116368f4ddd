const headers = { 'content-type': 'application/json; charset=utf-8' }

Deno.serve(
  { hostname: '127.0.0.1', port: Number(Deno.env.get('PORT')), onListen() {} },
  (request) => {
    return new Response(JSON.stringify({ id: /\/users\/([^/]+)$/.exec(request.url)?.[1] }), {
      headers,
    })
  },
)
