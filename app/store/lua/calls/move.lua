-- ARGV[2]  driver id, the place to move to
-- Replies DONE or CONFLICT, and the driver; or UNKNOWN.

local id, goal = unpack(cmsgpack.unpack(ARGV[2]))
local driver = load_driver(id)
if not driver then return {UNKNOWN} end
if driver.state ~= 'free' then return {CONFLICT, cmsgpack.pack(driver)} end

if not (driver.goal and driver.goal[2] == goal[2] and driver.goal[3] == goal[3]) then
  driver.goal, driver.goal_at = goal, now + drive_s(driver.place, goal)
end
driver.heard_at = now
return {DONE, save_driver(driver)}
