-- Looks through one page of the record, newest first, for the entries that hold some bytes.
-- call    wanted, the bytes; before, where to start
-- Result  the page's last id, or false at the record's end; and the entries

require 'market'

local page, found = redis.call('XREVRANGE', prefix .. 'record', call.before, '-', 'COUNT', '500'), {}
for _, entry in ipairs(page) do
  if string.find(entry[2][2], call.wanted, 1, true) then found[#found + 1] = entry end
end
return done({#page > 0 and page[#page][1], found})
