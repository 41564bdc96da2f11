-- The free drivers by cell, and the rule that chooses among them. A library, pasted ahead of a script.
--
-- Needs `prefix`, the start of every key of the market.
--   <prefix>free:<cell>   geo set of the drivers on offer in one cell
--   <prefix>free          hash of cell -> how many they are
--
-- `choose` gives the answers of dispatch_core.fleet.supply.choose, which looks at every driver. It skips
-- the cells that cannot win, and searches a crowded cell outward from the pickup, so its work hardly grows
-- with the fleet.

local NOBODY_IN_REACH, REFUSED, FIRST_POOL, TERMS = 0, 1, 2, 3
local free_counts = prefix .. 'free'

-- `lat` and `lon` are text. Moving a driver within a cell is another offer.
local function offer(driver, cell, lat, lon)
  if redis.call('GEOADD', prefix .. 'free:' .. cell, lon, lat, driver) == 1
      and redis.call('HINCRBY', free_counts, cell, '1') == 1 then
    -- One long value keeps the hash a hash table. Packed, it would be scanned for every cell looked up.
    redis.call('HSETNX', free_counts, '', string.rep(' ', 65))
  end
end

local function withdraw(driver, cell)
  if redis.call('ZREM', prefix .. 'free:' .. cell, driver) == 1
      and redis.call('HINCRBY', free_counts, cell, '-1') == 0 then
    redis.call('HDEL', free_counts, cell)
  end
end

-- The ask is the six arguments of app.store.ask_codec.encode_ask, from ARGV[at].
-- Returns the verdict and the number of free drivers in the area; then, if there is a driver, their id,
-- their cell and their great-circle kilometres to the pickup. Changes nothing.
local function choose(at)
  local numbers, lat, lon, layout, values = ARGV[at], ARGV[at + 1], ARGV[at + 2], ARGV[at + 4], ARGV[at + 5]
  local x, y, z, reach_km, margin, cost_per_km, floor, value_after, value_per_km, scale, fade, head_start,
    has_terms, first_at = struct.unpack('<ddddddddddddB', numbers)
  local cells = cjson.decode(ARGV[at + 3])
  local counts = redis.call('HMGET', free_counts, unpack(cells))

  local nearby, stocked, stock = 0, {}, 0
  for place = 1, #cells do
    local count = counts[place]
    if count then
      counts[place] = count + 0
      nearby = nearby + counts[place]
      stock = stock + 1
      stocked[stock] = place
    end
  end

  -- No driver of a cell is nearer than its gap.
  local gaps, pools, radii = {}, {}, {}
  for i = 1, stock do
    local place = stocked[i]
    local cx, cy, cz, radius_km, pool = struct.unpack('<ffffH', layout, 18 * place - 17)
    local gap = ((cx - x) ^ 2 + (cy - y) ^ 2 + (cz - z) ^ 2) ^ 0.5 / 1000 - radius_km
    gaps[place], pools[place], radii[place] = gap > 0 and gap or 0, pool, radius_km
  end

  -- The distance to a cell's nearest driver, if that is within the limit. Searches are not repeated.
  local found_km, found_spot, searched_km = {}, {}, {}
  local function nearest(place, limit_km)
    if limit_km > reach_km then limit_km = reach_km end
    local gap, count = gaps[place], counts[place]
    local step = count > 24 and 1.5 * radii[place] / count ^ 0.5 or limit_km
    while not found_km[place] and (searched_km[place] or gap) < limit_km do
      local radius_km = math.min(gap + step, limit_km)
      if radius_km > (searched_km[place] or 0) then
        local hit = redis.call('GEOSEARCH', prefix .. 'free:' .. cells[place], 'FROMLONLAT', lon, lat,
          'BYRADIUS', string.format('%d', radius_km * 1000 + 2), 'm', 'ASC', 'COUNT', '1', 'WITHDIST',
          'WITHHASH')[1]
        if hit then found_km[place], found_spot[place] = hit[2] / 1000, hit[3] end
        searched_km[place] = radius_km
      end
      step = step * 3
    end
    local km = found_km[place]
    return km and km <= limit_km and km
  end

  local function answer(verdict, place)
    -- GEOSEARCH orders drivers on one spot at will; the set itself orders them by id.
    local spot = string.format('%d', found_spot[place])
    local driver = redis.call('ZRANGEBYSCORE', prefix .. 'free:' .. cells[place], spot, spot, 'LIMIT', '0', '1')
    return verdict, nearby, driver[1], cells[place], found_km[place]
  end

  local drawn
  while not drawn and first_at < #numbers do
    local pool
    pool, first_at = struct.unpack('<H', numbers, first_at)
    for i = 1, stock do
      local place = stocked[i]
      if pools[place] == pool then
        local km = nearest(place, drawn and found_km[drawn] or reach_km)
        if km and (not drawn or km < found_km[drawn]) then drawn = place end
      end
    end
  end

  local best, verdict = drawn, FIRST_POOL
  if has_terms == 1 then
    local weight = scale / (1 + nearby / fade)
    local per_km = cost_per_km + weight * value_per_km
    local function price(place)
      return values == '' and 0 or weight * struct.unpack('<d', values, 8 * pools[place] + 1)
    end
    local best_cost = margin + weight * value_after - floor
    local drawn_cost = drawn and per_km * found_km[drawn] + price(drawn) - weight * head_start
    if drawn and drawn_cost < best_cost then best_cost = drawn_cost else best = nil end
    for i = 1, stock do
      local place = stocked[i]
      local fixed = price(place)
      if per_km * gaps[place] + fixed < best_cost then
        local km = nearest(place, (best_cost - fixed) / per_km + 1e-6)
        if km and per_km * km + fixed < best_cost then
          best, best_cost, verdict = place, per_km * km + fixed, TERMS
        end
      end
    end
  end
  if best then return answer(verdict, best) end

  for i = 1, stock do
    if nearest(stocked[i], reach_km) then return REFUSED, nearby end
  end
  return NOBODY_IN_REACH, nearby
end
