-- Replies DONE and the time, packed because Redis would cut a number to a whole one.

return {DONE, cmsgpack.pack(now)}
