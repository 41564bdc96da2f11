-- Commits transactions in order, each only if the records that it changes are still the versions that it read.
-- It stops at the first that is refused, since those behind it may rest on it.
-- call    transactions, each the fields of an app.store.fleet.writes.Writes
-- Result  how many were committed. A full Redis gives its own error for a first transaction that needs room.

require 'market'

local change
for number, transaction in ipairs(call.transactions) do
  local needs_room, checks, commands, marks = unpack(transaction)
  if needs_room and no_room then
    return number == 1 and no_room or done(number - 1)
  end
  for _, check in ipairs(checks) do
    local seen, key, field = check[1], prefix .. check[2], check[3]
    if (field and redis.call('HGET', key, field) or not field and redis.call('GET', key)) ~= seen then
      return done(number - 1)
    end
  end
  change = change or next_change()
  for _, command in ipairs(commands) do
    command[2] = prefix .. command[2]
    redis.call(unpack(command))
  end
  for _, mark in ipairs(marks) do redis.call('ZADD', prefix .. mark[1], change, mark[2]) end
end
return done(#call.transactions)
