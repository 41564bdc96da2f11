-- The start of every script that writes. It refuses a state of a format that this release does not know, so
-- that a process which was left running through an upgrade can do no harm.
--
-- KEYS[1]  the start of every key of the market. No key has this name, so while a cluster moves the slot,
--          scripts are turned away whole instead of failing halfway.
--
-- docs/architecture.md has the keys. The capitalised names are written in by app.store.scripts.

local prefix = KEYS[1]
local meta = prefix .. 'meta'
local format, epoch, last_change, clock = unpack(redis.call('HMGET', meta, 'format', 'epoch', 'change', 'clock'))
if format and not KNOWN_FORMATS[format] then return redis.error_reply('FORMAT ' .. format) end
