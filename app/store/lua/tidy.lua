-- Frees the memory of forgotten trips, of the record's old end, and of what every copy has long since dropped.
-- Result  whether there is more to free

require 'market'

local forgotten = redis.call('ZRANGEBYSCORE', prefix .. 'ended', '-inf', now, 'LIMIT', '0', MOST_DUE)
for _, id in ipairs(forgotten) do
  redis.call('DEL', prefix .. 'trip:' .. id)
  redis.call('ZREM', prefix .. 'ended', id)
end
redis.call('ZREMRANGEBYRANK', prefix .. 'gone', '0', -GONE_KEPT - 1)

local record, stale = prefix .. 'record', 0
while stale < MOST_DUE do
  -- In every format, a trip's first decision begins with the time of its request.
  local oldest = redis.call('XRANGE', record, '-', '+', 'COUNT', '1')[1]
  if not oldest or cmsgpack.unpack(oldest[2][2]).decisions[1][1] > now - RECORD_KEPT_S then break end
  redis.call('XDEL', record, oldest[1])
  stale = stale + 1
end
return done(#forgotten == MOST_DUE or stale == MOST_DUE)
