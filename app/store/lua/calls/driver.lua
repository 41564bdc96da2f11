-- ARGV[2]  driver id
-- Replies DONE and the driver, or UNKNOWN.

local packed = redis.call('HGET', drivers, cmsgpack.unpack(ARGV[2])[1])
return packed and {DONE, packed} or {UNKNOWN}
