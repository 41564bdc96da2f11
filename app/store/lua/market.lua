-- The start of every fleet script: the market's keys, its clock, and the form of a reply.
--
-- KEYS[1]  the start of every key of the market. No key has this name, so while a cluster moves the slot,
--          scripts are turned away whole instead of failing halfway.
-- ARGV[1]  the call's own time, or ''
-- ARGV[2]  the script's own arguments, as a MessagePack array
--
-- The upper-case names are the market's settings, which app.store.scripts writes ahead of this.

local DONE, REPEAT, UNKNOWN, CONFLICT, BEHIND = 0, 1, 2, 3, 4
local prefix = KEYS[1]
local totals = prefix .. 'totals'

local now
if REPLAY then
  now = tonumber(redis.call('HGET', prefix .. 'meta', 'clock'))
  local at = tonumber(ARGV[1])
  if at and (not now or at > now) then
    now = at
    redis.call('HSET', prefix .. 'meta', 'clock', ARGV[1])
  end
end
if not now then
  local time = redis.call('TIME')
  now = time[1] + time[2] / 1e6
end

local function distance_km(lat1, lon1, lat2, lon2)
  local north, east = math.sin(math.rad(lat2 - lat1) / 2), math.sin(math.rad(lon2 - lon1) / 2)
  local haversine = north * north + math.cos(math.rad(lat1)) * math.cos(math.rad(lat2)) * east * east
  return 2 * EARTH_RADIUS_KM * math.asin(math.min(haversine, 1) ^ 0.5)
end

-- A place is {cell, lat, lon, snapped lat, snapped lon}.
local function between_km(from, to)
  return distance_km(from[4], from[5], to[4], to[5])
end

local function drive_s(from, to)
  return math.floor(between_km(from, to) * EMPTY_S_PER_KM + 0.5)
end
