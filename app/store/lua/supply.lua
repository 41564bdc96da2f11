-- The free drivers by cell, and the rule that chooses among them. A library, pasted ahead of a script.
--
-- Needs `prefix`, the start of every key of the market.
--   <prefix>free:<cell>   geo set of the drivers on offer in one cell
--   <prefix>free          hash of cell -> how many they are
--
-- `choose` gives the answers of dispatch_core.fleet.supply.choose. It skips the cells that cannot win, and
-- searches a crowded cell outward from the pickup, so its work hardly grows with the fleet.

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
-- Returns the verdict and the number of free drivers in the area; then, if there is a driver, their id
-- and their great-circle kilometres to the pickup. Changes nothing.
local function choose(at)
  local numbers, lat, lon, layout, values = ARGV[at], ARGV[at + 1], ARGV[at + 2], ARGV[at + 4], ARGV[at + 5]
  local x, y, z, reach_km, margin, cost_per_km, floor, value_after, value_per_km, scale, fade, head_start,
    has_terms, first_at = struct.unpack('<ddddddddddddB', numbers)
  local cells = cjson.decode(ARGV[at + 3])
  local counts = redis.call('HMGET', free_counts, unpack(cells))

  local nearby = 0
  for place = 1, #cells do nearby = nearby + (counts[place] or 0) end

  -- The distance to a cell's nearest driver, if that is within the limit. Searches are not repeated.
  local found_km, found_spot, searched_km = {}, {}, {}
  local function nearest(place, limit_km)
    if limit_km > reach_km then limit_km = reach_km end
    if not found_km[place] then
      local cx, cy, cz, cell_km = struct.unpack('<ffff', layout, 22 * place - 15)
      local gap = math.max(((cx - x) ^ 2 + (cy - y) ^ 2 + (cz - z) ^ 2) ^ 0.5 / 1000 - cell_km, 0)
      local count = counts[place] + 0
      local step = count > 24 and cell_km / count ^ 0.5 or limit_km
      while not found_km[place] and gap <= limit_km and (searched_km[place] or -1) < limit_km do
        local radius_km = math.min(gap + step, limit_km)
        if radius_km > (searched_km[place] or -1) then
          local hit = redis.call('GEOSEARCH', prefix .. 'free:' .. cells[place], 'FROMLONLAT', lon, lat,
            'BYRADIUS', string.format('%d', radius_km * 1000 + 2), 'm', 'ASC', 'COUNT', '1', 'WITHDIST',
            'WITHHASH')[1]
          if hit then found_km[place], found_spot[place] = hit[2] / 1000, hit[3] end
          searched_km[place] = radius_km
        end
        step = step * 3
      end
    end
    local km = found_km[place]
    return km and km <= limit_km and km
  end

  -- The cell of the nearest driver within the limit, in one pool or in any.
  local function nearest_cell(wanted, limit_km)
    local best
    for place = 1, #cells do
      if counts[place] then
        local beyond_km, pool = struct.unpack('<fH', layout, 22 * place - 21)
        if beyond_km > limit_km then break end
        local km = (pool == wanted or not wanted) and nearest(place, limit_km)
        if km and (not best or km < limit_km) then best, limit_km = place, km end
      end
    end
    return best
  end

  local plenty = nearby / fade
  local weight = scale / (1 + plenty * plenty)
  local per_km = cost_per_km + weight * value_per_km
  -- The least value comes ahead of the pools', as if it were that of pool -1.
  local function price(pool)
    return values == '' and 0 or weight * struct.unpack('<d', values, 8 * pool + 9)
  end

  local best, verdict = nil, TERMS
  local budget = margin + weight * value_after - floor
  local best_cost = budget
  if has_terms == 1 then
    local least = price(-1)
    for place = 1, #cells do
      if counts[place] then
        local beyond_km, pool = struct.unpack('<fH', layout, 22 * place - 21)
        if per_km * beyond_km + least >= best_cost then break end
        local fixed = price(pool)
        local km = per_km * beyond_km + fixed < best_cost and nearest(place, (best_cost - fixed) / per_km + 1e-6)
        if km and per_km * km + fixed < best_cost then best, best_cost = place, per_km * km + fixed end
      end
    end
  end

  while first_at < #numbers do
    local pool
    pool, first_at = struct.unpack('<H', numbers, first_at)
    -- A pool's driver keeps the later pools out even by losing. The last pool's matters only by winning.
    local limit_km = reach_km
    if has_terms == 1 and first_at > #numbers then
      limit_km = (best_cost - price(pool) + weight * head_start) / per_km + 1e-6
    end
    local drawn = nearest_cell(pool, limit_km)
    if drawn then
      local cost = per_km * found_km[drawn] + price(pool) - weight * head_start
      if has_terms == 0 or (cost <= best_cost and cost < budget) then best, verdict = drawn, FIRST_POOL end
      break
    end
  end

  if not best then return nearest_cell(nil, reach_km) and REFUSED or NOBODY_IN_REACH, nearby end
  -- GEOSEARCH orders drivers on one spot at will; the set itself orders them by id.
  local spot = string.format('%d', found_spot[best])
  local driver = redis.call('ZRANGEBYSCORE', prefix .. 'free:' .. cells[best], spot, spot, 'LIMIT', '0', '1')
  return verdict, nearby, driver[1], found_km[best]
end
