-- What the matcher has to do now. In a replay, this moves the clock toward the horizon, one item at a time.
-- call    matcher, its name; round_over, once it has played the round that was due
-- Result  the fields of an app.matcher.loop.Due; or false, if something is due and another matcher holds
--         the lease. That lapses by real time, and is taken only when there is work.

require 'market'

if call.round_over then
  if redis.call('EXISTS', prefix .. 'seekers') == 1 then
    redis.call('ZADD', agenda, (math.floor(now / ROUND_S) + 1) * ROUND_S, '')
  else
    redis.call('ZREM', agenda, '')
  end
end

local first, trips = first_on_agenda(), {}
local horizon = REPLAY and tonumber(redis.call('HGET', meta, 'horizon')) or now
if first and first <= math.max(now, horizon) then
  if (redis.call('GET', prefix .. 'lease') or call.matcher) ~= call.matcher then return done(false) end
  redis.call('SET', prefix .. 'lease', call.matcher, 'PX', LEASE_MS)
  if first > now then
    now = first
    redis.call('HSET', meta, 'clock', now)
  end
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', agenda, '-inf', now, 'LIMIT', '0', MOST_DUE)) do
    local packed = id ~= '' and redis.call('GET', prefix .. 'trip:' .. id)
    if packed then trips[#trips + 1] = packed elseif id ~= '' then redis.call('ZREM', agenda, id) end
  end
end
return done({now, first or false, tonumber(redis.call('ZSCORE', agenda, '')) or false, trips})
