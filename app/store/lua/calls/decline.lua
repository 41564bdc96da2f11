-- ARGV[2]     request id, the driver who declines or false, the rest of the ask
-- ARGV[3..8]  the ask
-- Replies DONE, REPEAT or CONFLICT, and the trip; or UNKNOWN.

local id, named, rest = unpack(cmsgpack.unpack(ARGV[2]))
local trip, packed = load_trip(id)
if not trip then return {UNKNOWN} end

local decisions, last = trip.decisions, last_decision(trip)
for i = 1, #decisions - 1 do
  if decisions[i][DRIVER] == named then return {REPEAT, packed} end
end
if not named and #decisions > 1 and (trip.state == 'unmatched' or now < last[DECIDED_AT] + DECLINE_ECHO_S) then
  return {REPEAT, packed}
end
if trip.state ~= 'assigned' or (named and named ~= last[DRIVER]) then return {CONFLICT, packed} end

local declining = load_driver(last[DRIVER])
declining.heard_at = now
release(declining, now)
save_driver(declining)

local hidden = {}
for _, decision in ipairs(decisions) do
  local driver = load_driver(decision[DRIVER])
  if driver and driver.state == 'free' then
    withdraw(driver.id, driver.place[1])
    hidden[#hidden + 1] = driver
  end
end
packed = decide(trip, rest)
for _, driver in ipairs(hidden) do offer_at_place(driver) end
redis.call('HINCRBY', totals, 'declined', '1')
return {DONE, packed}
