-- Posts the first argument, or sends each token of the file that the second names in turn. It prints the result as JSON.
function init(args)
  if args[2] then
    local requests, n = {}, 0
    for token in io.lines(args[2]) do
      wrk.headers["authorization"] = "Bearer " .. token
      requests[#requests + 1] = wrk.format()
    end
    request = function()
      n = n % #requests + 1
      return requests[n]
    end
  elseif args[1] then
    wrk.method = "POST"
    wrk.body = args[1]
  end
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"requests":%d,"refused":%d,"broken":%d,"p50":%d,"p99":%d}', summary.requests, errors.status,
    errors.connect + errors.read + errors.write + errors.timeout, latency:percentile(50), latency:percentile(99)))
end
