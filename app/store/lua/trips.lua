-- Reading, deciding and ending trips. A library.
--
--   <prefix>trip:<id>   {id, state, ride, decisions, ended_at, measured, forget_at}
--   <prefix>ended       sorted set of the trips that hold no driver, by when they are forgotten
--   <prefix>record      stream of 'decision' or 'end' -> the trip as it then stood
--
-- A ride is {drop-off place, fare, pickup lat, pickup lon, own fare?}.
-- A decision is a dispatch_core.fleet.protocol.Decision, with false for None, less the fields left at default.

local DROPOFF, FARE, PICKUP_LAT, PICKUP_LON = 1, 2, 3, 4
local DECIDED_AT, DRIVER, PICKUP_KM, HOME_KM = 1, 7, 8, 11

-- Trips are forgotten by the market's clock, which a key's time to live would not follow.
local function forget_trip(id)
  redis.call('DEL', prefix .. 'trip:' .. id)
  redis.call('ZREM', prefix .. 'ended', id)
end

local function load_trip(id)
  local packed = redis.call('GET', prefix .. 'trip:' .. id)
  if not packed then return nil end
  local trip = cmsgpack.unpack(packed)
  if trip.forget_at and trip.forget_at <= now then return forget_trip(id) end
  return trip, packed
end

local function save_trip(trip, event)
  if trip.state ~= 'assigned' then
    local ended_at = trip.ended_at or now
    trip.forget_at = math.max(
      trip.decisions[1][DECIDED_AT] + REMEMBER_S, ended_at + math.min(REMEMBER_S, ENDED_KEPT_S))
    redis.call('ZADD', prefix .. 'ended', trip.forget_at, trip.id)
  end
  local packed = cmsgpack.pack(trip)
  redis.call('SET', prefix .. 'trip:' .. trip.id, packed)
  redis.call('XADD', prefix .. 'record', 'MAXLEN', '~', RECORD_LIMIT, '*', event, packed)
  return packed
end

local function last_decision(trip)
  return trip.decisions[#trip.decisions]
end

local function release(driver, at)
  become(driver, driver.leaving and 'offline' or 'free', at)
end

local function end_trip(trip, state, at)
  trip.state, trip.ended_at = state, at
  redis.call('HINCRBY', totals, state, '1')
  if state == 'completed' then
    local ride, last = trip.ride, last_decision(trip)
    local loaded_km = distance_km(ride[PICKUP_LAT], ride[PICKUP_LON], ride[DROPOFF][2], ride[DROPOFF][3])
    redis.call('HINCRBYFLOAT', totals, 'fares', ride[FARE])
    redis.call('HINCRBYFLOAT', totals, 'cost', (last[PICKUP_KM] + loaded_km + (last[HOME_KM] or 0)) * COST_PER_KM)
  end
  return save_trip(trip, 'end')
end

-- Follows the ask in ARGV[3..8]. `rest` is the part of it that the choice does not need.
local function decide(trip, rest)
  local s_per_km, trip_s, first_step, terms_step, plan_version, fallback = unpack(rest)
  local verdict, nearby, id, km = choose(3)
  local step = verdict == FIRST_POOL and first_step or verdict ~= NOBODY_IN_REACH and terms_step
  local decision = {now, verdict, nearby, step, plan_version, fallback}
  trip.state = id and 'assigned' or 'unmatched'
  if id then
    local driver, eta_s = load_driver(id), math.floor(km * s_per_km + 0.5)
    become(driver, 'busy', now)
    driver.trip, driver.goal, driver.goal_at = trip.id, trip.ride[DROPOFF], now + eta_s + math.floor(trip_s)
    local home_km
    if DOCKED then
      home_km = between_km(driver.goal, driver.place)
      driver.goal, driver.goal_at = driver.place, driver.goal_at + drive_s(driver.goal, driver.place)
    end
    save_driver(driver)
    decision[7], decision[8], decision[9], decision[10], decision[11] = id, km, eta_s, driver.goal_at, home_km
  end
  trip.decisions[#trip.decisions + 1] = decision
  return save_trip(trip, 'decision')
end
