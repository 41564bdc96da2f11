-- Takes position reports. They change no version, so they never get in the way of a match.
-- call    reports, each {id, lat, lon, recorded_at or false}; answer, if the drivers are to be sent back
-- Result  false, with nothing done, if some driver is due to be seen to first. Otherwise for each report: why it
--         was ignored or false; whether a transaction must follow it; and with `answer`, the fix and the record.

require 'market'

if #drivers_due('1') > 0 then return done(false) end

local function is_possible(lat1, lon1, at1, lat2, lon2, at2)
  local north, east = math.sin(math.rad(lat2 - lat1) / 2), math.sin(math.rad(lon2 - lon1) / 2)
  local haversine = north * north + math.cos(math.rad(lat1)) * math.cos(math.rad(lat2)) * east * east
  return 2 * EARTH_RADIUS_KM * math.asin(math.min(haversine, 1) ^ 0.5) <= JITTER_KM + (at2 - at1) * FASTEST_KM_PER_S
end

-- Returns why a report is ignored, if it is, and the fix to store, if any. The fields are those of a `Fix`.
local function take(stored, lat, lon, at)
  local was_lat, was_lon, heard_at, taken_at, reports, assumed, doubt_lat, doubt_lon, doubt_at =
    struct.unpack(FIX, stored or struct.pack(FIX, 0, 0, 0, 0, 0, 1, 0, 0, 0))
  if lat == 0 and lon == 0 then return 'no_fix' end
  if at then
    if at > now + CLOCK_SLACK_S then return 'future' end
    if at + SILENT_AFTER_S <= now then return 'stale' end
    if at < taken_at then return 'out_of_order' end
    -- A report that is too far from the last is held until a later one agrees with it.
    local agreed = doubt_at > 0 and at > doubt_at and is_possible(doubt_lat, doubt_lon, doubt_at, lat, lon, at)
    if assumed == 0 and not agreed and not is_possible(was_lat, was_lon, taken_at, lat, lon, at) then
      local held = at > doubt_at and struct.pack(FIX, was_lat, was_lon, heard_at, taken_at, reports, 0, lat, lon, at)
      return 'impossible_speed', held
    end
  end
  at = math.min(at or now, now)
  heard_at = math.max(heard_at, at)
  return false, struct.pack(FIX, lat, lon, heard_at, at, reports + 1, 0, 0, 0, 0), heard_at
end

local ids = {}
for number, report in ipairs(call.reports) do ids[number] = report[1] end
local stored = redis.call('HMGET', prefix .. 'fixes', unpack(ids))
local watched = redis.call('SMISMEMBER', prefix .. 'watched', unpack(ids))
local records = call.answer and redis.call('HMGET', prefix .. 'cars', unpack(ids))

local latest, fixes, moved, silence, results = {}, {}, {}, {}, {}
local change, last_heard_at, silent_at
for number, id in ipairs(ids) do
  local was, report = latest[id] or stored[number], call.reports[number]
  local fault, fix, heard_at = take(was, report[2], report[3], report[4])
  if fix then
    change, latest[id] = change or next_change(), fix
    fixes[#fixes + 1], fixes[#fixes + 2] = id, fix
    moved[#moved + 1], moved[#moved + 2] = change, id
  end
  if heard_at then
    if heard_at ~= last_heard_at then
      last_heard_at, silent_at = heard_at, string.format('%.17g', heard_at + SILENT_AFTER_S)
    end
    silence[#silence + 1], silence[#silence + 2] = silent_at, id
  end
  if fix and not was then  -- Should the caller die now, this timer keeps the new driver from lying here for ever.
    redis.call('SADD', prefix .. 'watched', id)
    redis.call('ZADD', prefix .. 'timers', now + 60, id)
  end
  results[number] = {fault, not fault and (watched[number] == 1 or not stored[number])}
  if records then results[number][3], results[number][4] = fix or was, records[number] end
end
if change then
  redis.call('HSET', prefix .. 'fixes', unpack(fixes))
  redis.call('ZADD', prefix .. 'moved', unpack(moved))
end
if silent_at and not TIMED then redis.call('ZADD', prefix .. 'silence', 'XX', unpack(silence)) end
return done(results)
