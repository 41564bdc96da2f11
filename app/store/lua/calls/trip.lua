-- ARGV[2]  request id
-- Replies DONE and the trip, or UNKNOWN.

local trip, packed = load_trip(cmsgpack.unpack(ARGV[2])[1])
return trip and {DONE, packed} or {UNKNOWN}
