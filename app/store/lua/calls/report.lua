-- ARGV[2]  one {driver id, place} or more
-- Replies DONE and the last driver.

local packed
for _, report in ipairs(cmsgpack.unpack(ARGV[2])) do
  local id, place = report[1], report[2]
  local driver = load_driver(id) or {id = id, state = 'offline'}
  local arrived = driver.state == 'free' and driver.goal and driver.goal[1] == place[1]
  if driver.state == 'offline' or arrived then become(driver, 'free', now) end
  driver.place, driver.heard_at = place, now
  packed = save_driver(driver)
end
return {DONE, packed}
