-- Each request comes from another address, counting on from the argument.
local n

function init(args)
  n = tonumber(args[1])
end

function request()
  n = n + 1
  local address = string.format("%d.%d.%d.%d", 10 + math.floor(n / 2 ^ 24), math.floor(n / 65536) % 256, math.floor(n / 256) % 256, n % 256)
  return wrk.format(nil, nil, { ["X-Forwarded-For"] = address })
end
