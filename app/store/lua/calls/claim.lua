-- ARGV[2]     request id, ride, the rest of the ask
-- ARGV[3..8]  the ask
-- Replies DONE or REPEAT, and the trip.

local id, ride, rest = unpack(cmsgpack.unpack(ARGV[2]))
local known, packed = load_trip(id)
if known then return {REPEAT, packed} end

local trip = {id = id, ride = ride, decisions = {}}
packed = decide(trip, rest)
redis.call('HINCRBY', totals, trip.state == 'assigned' and 'matched' or 'unmatched', '1')
return {DONE, packed}
