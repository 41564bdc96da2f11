-- ARGV[2]  driver id
-- Replies DONE and the driver, or UNKNOWN.

local driver = load_driver(cmsgpack.unpack(ARGV[2])[1])
if not driver then return {UNKNOWN} end
if driver.state == 'busy' then driver.leaving = true end
if driver.state == 'free' then become(driver, 'offline', now) end
return {DONE, save_driver(driver)}
