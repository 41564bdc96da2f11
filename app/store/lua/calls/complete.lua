-- ARGV[2]  request id, the driver who reports or false, where they are or false
-- Replies DONE, REPEAT or CONFLICT, and the trip; or UNKNOWN.

local id, named, place = unpack(cmsgpack.unpack(ARGV[2]))
local trip, packed = load_trip(id)
if not trip then return {UNKNOWN} end

local driver_id = last_decision(trip)[DRIVER]
if named and named ~= driver_id then return {CONFLICT, packed} end
if trip.measured then return {REPEAT, packed} end
trip.measured = true
if trip.state == 'completed' then
  -- Timed release came first. The driver has moved on, but the true time is still worth recording.
  trip.ended_at = now
  return {DONE, save_trip(trip, 'end')}
end
if trip.state ~= 'assigned' then return {CONFLICT, packed} end

local driver = load_driver(driver_id)
driver.place, driver.heard_at = place or driver.goal or driver.place, now
release(driver, now)
save_driver(driver)
return {DONE, end_trip(trip, 'completed', now)}
