-- What the fleet's scripts share: the call, the market's clock, and the numbering of changes.
--
-- ARGV[1]  the time of the call, or '' for now
-- ARGV[2]  the `call`, in MessagePack. Each script's legend lists its fields. With `aside`, a call of a replay
--          does not wait for the matcher.
-- Replies DONE and the script's result in MessagePack; OLDER, if the state must first be upgraded; or in a
-- replay, EARLY and the clock, if the matcher has work to do first.

require 'format'

local call = cmsgpack.unpack(ARGV[2])
if format and format ~= FORMAT and not call.upgrading then return {OLDER} end
last_change = tonumber(last_change) or 0

-- A full Redis refuses a script's writes only until its first. Neither of these changes anything: one asks
-- whether there is room, and the other, which is always allowed, lets the script end trips and free memory.
local no_room = redis.pcall('SETRANGE', prefix, '0', '')
if no_room == 0 then no_room = nil else redis.pcall('DEL', prefix) end

local agenda = prefix .. 'agenda'

local function first_on_agenda()
  return tonumber(redis.call('ZRANGE', agenda, '0', '0', 'WITHSCORES')[2])
end

local now
if REPLAY then
  local at = tonumber(ARGV[1])
  now = tonumber(clock)
  if now and (not at or at < now) then at = now end
  -- The clock passes nothing that the matcher has yet to do.
  if at and not call.aside and (first_on_agenda() or math.huge) <= at then
    if at > tonumber(redis.call('HGET', meta, 'horizon') or '-1') then redis.call('HSET', meta, 'horizon', at) end
    if redis.call('EXISTS', prefix .. 'wake') == 0 then redis.call('LPUSH', prefix .. 'wake', '') end
    return {EARLY, cmsgpack.pack(now)}
  end
  if at ~= now then redis.call('HSET', meta, 'clock', at) end
  now = at
end
if not now then
  local time = redis.call('TIME')
  now = time[1] + time[2] / 1e6
end

local function done(result)
  return {DONE, cmsgpack.pack(result)}
end

-- Each script that changes something takes the next number. The epoch tells one life of a market from another.
local function next_change()
  if not epoch then
    redis.call('HSET', meta, 'epoch', table.concat(redis.call('TIME'), '.'))
    redis.call('HSETNX', meta, 'format', FORMAT)
  end
  return string.format('%d', redis.call('HINCRBY', meta, 'change', '1'))
end

-- Some of the drivers whom time alone has changed. No call is answered until they have been seen to.
local function drivers_due(most)
  local until_now = string.format('%.17g', now)
  local due = redis.call('ZRANGEBYSCORE', prefix .. 'timers', '-inf', until_now, 'LIMIT', '0', most)
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', prefix .. 'silence', '-inf', until_now, 'LIMIT', '0', most)) do
    due[#due + 1] = id
  end
  return due
end
