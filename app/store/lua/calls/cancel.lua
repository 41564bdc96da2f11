-- ARGV[2]  request id
-- Replies DONE, REPEAT or CONFLICT, and the trip; or UNKNOWN.

local trip, packed = load_trip(cmsgpack.unpack(ARGV[2])[1])
if not trip then return {UNKNOWN} end
if trip.state == 'cancelled' or trip.state == 'unmatched' then return {REPEAT, packed} end
if trip.state ~= 'assigned' then return {CONFLICT, packed} end

local driver = load_driver(last_decision(trip)[DRIVER])
release(driver, now)
save_driver(driver)
return {DONE, end_trip(trip, 'cancelled', now)}
