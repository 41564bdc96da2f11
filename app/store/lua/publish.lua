-- Stores a plan and makes it the active one.
--
-- ARGV[1]  the plan's version
-- ARGV[2]  the plan
-- ARGV[3]  its description
-- ARGV[4]  the count of activations when planning began, or '' to activate whatever has happened since
-- ARGV[5]  how many plans to keep
-- Replies 1, or 0 if another plan was activated meanwhile: then this one is stored but not activated.

require 'format'

redis.call('HSETNX', meta, 'format', FORMAT)
local version = ARGV[1]
local plans, activated, descriptions = prefix .. 'plans', prefix .. 'activated', prefix .. 'descriptions'

local function newest(key)
  local last = redis.call('ZREVRANGE', key, '0', '0', 'WITHSCORES')
  return tonumber(last[2] or 0), last[1]
end

redis.call('SET', prefix .. 'plan:' .. version, ARGV[2])
redis.call('HSET', descriptions, version, ARGV[3])
redis.call('ZADD', plans, newest(plans) + 1, version)

local activations, active = newest(activated)
local won = ARGV[4] == '' or tonumber(ARGV[4]) == activations
if won then
  redis.call('ZADD', activated, activations + 1, version)
  active = version
end

for _, old in ipairs(redis.call('ZREVRANGE', plans, ARGV[5], '-1')) do
  if old ~= active then
    redis.call('DEL', prefix .. 'plan:' .. old)
    redis.call('HDEL', descriptions, old)
    redis.call('ZREM', plans, old)
    redis.call('ZREM', activated, old)
  end
end
return won and 1 or 0
