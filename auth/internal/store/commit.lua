#!lua
-- Applies a transaction. The first line makes Redis refuse the whole script when it is out of
-- memory or read-only, where it would otherwise stop half-way.
--
-- ARGV[1] is the number of reads. The first KEYS are the keys read, and the next ARGV the values
-- they had ("" for none). Each further key is written, and has three ARGV: operation, value and
-- lifetime in milliseconds (0 for ever).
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

local indexes = {}
for i = reads + 1, #KEYS do
  local at = reads + 2 + (i - reads - 1) * 3
  local key, op, value, lifetime = KEYS[i], ARGV[at], ARGV[at + 1], ARGV[at + 2]
  if op == "put" and lifetime == "0" then
    redis.call("SET", key, value)
  elseif op == "put" then
    redis.call("SET", key, value, "PX", lifetime)
  elseif op == "delete" then
    redis.call("DEL", key)
  elseif op == "add" then
    redis.call("ZADD", key, lifetime == "0" and "+inf" or now + lifetime, value)
    indexes[key] = true
  else
    redis.call("ZREM", key, value)
    indexes[key] = true
  end
end
for index in pairs(indexes) do
  tidy(index)
end
return 1
