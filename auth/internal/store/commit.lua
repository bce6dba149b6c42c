#!lua
-- Applies a transaction. The first line makes Redis refuse the whole script when it is out of
-- memory or read-only, where it would otherwise stop half-way.
--
-- ARGV[1] is the number of reads. The first KEYS are the keys read, and the next ARGV the values
-- they had ("" for none). Each further key is written. Its ARGV are a command, the number of
-- arguments, and those. A command is Redis's own, or else "add" or "remove", with a member of an
-- index and its lifetime in milliseconds (0 for ever).
local reads = tonumber(ARGV[1])
for i = 1, reads do
  if (redis.call("GET", KEYS[i]) or "") ~= ARGV[i + 1] then
    return 0
  end
end

local time = redis.call("TIME")
local now = time[1] * 1000 + math.floor(time[2] / 1000)

-- An index is a sorted set scored by expiry. It lives as long as its last member.
local function tidy(index)
  redis.call("ZREMRANGEBYSCORE", index, "-inf", now)
  local last = redis.call("ZRANGE", index, -1, -1, "WITHSCORES")[2]
  if last == "inf" then
    redis.call("PERSIST", index)
  elseif last then
    redis.call("PEXPIREAT", index, last)
  end
end

local indexes, last = {}, reads + 1
for i = reads + 1, #KEYS do
  local key, command, first = KEYS[i], ARGV[last + 1], last + 3
  last = last + 2 + ARGV[last + 2]
  if command == "add" then
    redis.call("ZADD", key, ARGV[last] == "0" and "+inf" or now + ARGV[last], ARGV[first])
    indexes[key] = true
  elseif command == "remove" then
    redis.call("ZREM", key, ARGV[first])
    indexes[key] = true
  else
    redis.call(command, key, unpack(ARGV, first, last))
  end
end
for index in pairs(indexes) do
  tidy(index)
end
return 1
