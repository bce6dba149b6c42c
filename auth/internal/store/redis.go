package store

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
	redislog "github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// redisTimeout bounds each operation, so that an outage becomes a quick 503.
const redisTimeout = 2 * time.Second

//go:embed commit.lua
var commitScript string

// The client would otherwise print plain text between the JSON log lines. Its errors reach the log through requests.
func init() { redislog.Disable() }

type redisEngine struct {
	client *redis.Client
	script *redis.Script
}

// CheckRedisURL says what is wrong with a Redis URL, without repeating it.
func CheckRedisURL(url string) error {
	_, err := parseRedisURL(url)
	return err
}

func parseRedisURL(url string) (*redis.Options, error) {
	options, err := redis.ParseURL(url)
	if err != nil {
		return nil, errors.New("must look like redis://host:6379/0, or rediss:// for TLS")
	}
	return options, nil
}

// OpenRedis connects to Redis 7 or later. A password in the URL takes precedence over password.
func OpenRedis(ctx context.Context, url, password string) (*DB, error) {
	options, err := parseRedisURL(url)
	if err != nil {
		return nil, err
	}
	if options.Password == "" {
		options.Password = password
	}
	// A commit whose answer was lost must not be sent again: it would look like a replayed code.
	options.MaxRetries = -1
	options.DialerRetries = 1
	options.ContextTimeoutEnabled = true
	options.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	db, err := open(ctx, &redisEngine{redis.NewClient(options), redis.NewScript(commitScript)})
	if err != nil {
		return nil, fmt.Errorf("opening Redis at %s (see REDIS_URL and REDIS_PASSWORD): %w", options.Addr, err)
	}
	return db, nil
}

func (e *redisEngine) get(ctx context.Context, keys ...string) ([][]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	replies, err := e.client.MGet(ctx, keys...).Result()
	if err != nil {
		return nil, err
	}
	values := make([][]byte, len(keys))
	for i, reply := range replies {
		if text, ok := reply.(string); ok {
			values[i] = []byte(text)
		}
	}
	return values, nil
}

func (e *redisEngine) commit(ctx context.Context, seen map[string][]byte, writes []write) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	var keys []string
	args := []any{len(seen)}
	for key, value := range seen {
		keys, args = append(keys, key), append(args, value)
	}
	for _, w := range writes {
		keys, args = append(keys, w.key), append(args, string(w.op), w.value, w.lifetime.Milliseconds())
	}
	return e.script.Run(ctx, e.client, keys, args...).Bool()
}

func (e *redisEngine) members(ctx context.Context, index string, limit int) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	return e.client.ZRangeArgs(ctx, redis.ZRangeArgs{
		Key: index, ByScore: true, Start: afterNow(), Stop: "+inf", Count: int64(limit),
	}).Result()
}

func (e *redisEngine) before(ctx context.Context, index, name string, limit int) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	return e.client.Do(ctx, "ZRANGE", index, "("+name, "-", "BYLEX", "REV", "LIMIT", 0, limit).StringSlice()
}

func (e *redisEngine) count(ctx context.Context, index string) (int, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	n, err := e.client.ZCount(ctx, index, afterNow(), "+inf").Result()
	return int(n), err
}

func (e *redisEngine) close() error { return e.client.Close() }

// afterNow is the exclusive lower bound of the scores that have not expired.
func afterNow() string { return "(" + strconv.FormatInt(time.Now().UnixMilli(), 10) }
