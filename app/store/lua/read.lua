-- Brings a process's copy of the fleet up to date, and reads some trips.
-- call    epoch; after and gone_after, the last changes that the copy has; drivers and trips, to read in any case
-- Result  the fields of app.store.fleet.mirror.Reading

require 'market'

local gone = {}
if call.epoch == (epoch or '') and call.gone_after < last_change then
  gone = redis.call('ZRANGEBYSCORE', prefix .. 'gone', '(' .. call.gone_after, '+inf')
end
local afresh = call.epoch ~= (epoch or '') or #gone >= GONE_KEPT
local after, up_to = afresh and -1 or call.after, last_change

-- Adds one page of the ids that have changed. A page ends with a whole change, and the next goes on from there.
local function add_changed(ids, index)
  if after >= last_change then return ids end
  local page = redis.call('ZRANGEBYSCORE', prefix .. index, '(' .. after, '+inf', 'LIMIT', '0', PAGE)
  if #page == PAGE then
    local last = redis.call('ZSCORE', prefix .. index, page[PAGE])
    page, up_to = redis.call('ZRANGEBYSCORE', prefix .. index, '(' .. after, last), math.min(up_to, tonumber(last))
  end
  for _, id in ipairs(ids) do page[#page + 1] = id end
  return page
end

local function values_of(ids, hash)
  local values = {}
  for first = 1, #ids, PAGE do
    local part = redis.call('HMGET', prefix .. hash, unpack(ids, first, math.min(first + PAGE - 1, #ids)))
    if first == 1 then values = part else for n, value in ipairs(part) do values[first + n - 1] = value end end
  end
  return values
end

local moved, changed = add_changed(call.drivers, 'moved'), add_changed(call.drivers, 'changed')
local trip_ids, trips = add_changed(add_changed(call.trips, 'seekers'), 'booked'), {}
for number, id in ipairs(trip_ids) do trips[number] = redis.call('GET', prefix .. 'trip:' .. id) end

return done({
  now, epoch or '', afresh, up_to, last_change, gone, moved, values_of(moved, 'fixes'),
  changed, values_of(changed, 'cars'), trip_ids, trips, drivers_due(MOST_DUE),
})
