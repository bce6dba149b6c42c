package store

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// redisTimeout bounds each operation, so that an outage becomes a quick 503.
	redisTimeout    = 2 * time.Second
	replicaTimeout  = time.Second
	confirmationKey = "oauth:confirmation"
)

//go:embed commit.lua
var commitScript string

type redisEngine struct {
	config    RedisConfig
	sentinels sentinels
	server    atomic.Pointer[server]
	script    *redis.Script
}

// OpenRedis connects to Redis.
func OpenRedis(ctx context.Context, config RedisConfig) (*DB, error) {
	if err := config.CheckURL(); err != nil {
		return nil, err
	}
	e := &redisEngine{config: config, sentinels: config.newSentinels(), script: redis.NewScript(commitScript)}
	if err := e.locate(ctx); err != nil {
		return nil, errors.Join(err, e.sentinels.close())
	}
	db, err := open(ctx, e)
	if err != nil {
		return nil, fmt.Errorf("opening Redis at %s (see REDIS_URL and REDIS_PASSWORD): %w", e.client().Options().Addr, err)
	}
	return db, nil
}

func (e *redisEngine) client() *redis.Client { return e.server.Load().common }

func (e *redisEngine) get(ctx context.Context, keys ...string) ([][]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	replies, err := e.client().MGet(ctx, keys...).Result()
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

func (e *redisEngine) commit(ctx context.Context, tx *Tx) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	keys := make([]string, 0, len(tx.seen)+len(tx.writes))
	args := append(make([]any, 0, 1+5*cap(keys)), len(tx.seen))
	for key, value := range tx.seen {
		keys, args = append(keys, key), append(args, value)
	}
	for _, w := range tx.writes {
		keys, args = append(keys, w.key), w.appendCommand(args)
	}
	if tx.expendable || e.config.WaitReplicas == 0 {
		return e.script.Run(ctx, e.client(), keys, args...).Bool()
	}
	conn := e.server.Load().waiting.Conn() // WAIT is about the writes of its own connection.
	defer conn.Close()
	// Check with a throwaway write that the replicas answer. Otherwise the commit could spend a refresh token and then
	// fail. This write is also what a transaction without writes waits for.
	if err := conn.Set(ctx, confirmationKey, "true", time.Second).Err(); err != nil {
		return false, err
	}
	if err := e.awaitReplicas(ctx, conn); err != nil {
		return false, err
	}
	applied, err := e.script.Run(ctx, conn, keys, args...).Bool()
	if !applied {
		return false, err
	}
	return true, e.awaitReplicas(ctx, conn)
}

// appendCommand adds the write to commit.lua's arguments.
func (w write) appendCommand(args []any) []any {
	switch {
	case w.op == opPut && w.lifetime == Forever:
		return append(args, "SET", 1, w.value)
	case w.op == opPut:
		return append(args, "SET", 3, w.value, "PX", w.lifetime.Milliseconds())
	case w.op == opDelete:
		return append(args, "DEL", 0)
	case w.op == opAppend:
		args = append(args, "ZADD", 2*len(w.members))
		for _, member := range w.members {
			args = append(args, "+inf", member)
		}
		return args
	case w.op == opCut:
		args = append(args, "ZREM", len(w.members))
		for _, member := range w.members {
			args = append(args, member)
		}
		return args
	}
	return append(args, string(w.op), 2, w.value, w.lifetime.Milliseconds())
}

func (e *redisEngine) awaitReplicas(ctx context.Context, conn *redis.Conn) error {
	n, err := conn.Do(ctx, "WAIT", e.config.WaitReplicas, replicaTimeout.Milliseconds()).Int()
	if err == nil && n < e.config.WaitReplicas {
		return fmt.Errorf("%d of Redis's replicas answered, and REDIS_WAIT_REPLICAS is %d", n, e.config.WaitReplicas)
	}
	return err
}

func (e *redisEngine) members(ctx context.Context, index string, limit int) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	return e.client().ZRangeArgs(ctx, redis.ZRangeArgs{
		Key: index, ByScore: true, Start: afterNow(), Stop: "+inf", Count: int64(limit),
	}).Result()
}

func (e *redisEngine) before(ctx context.Context, index, name string, limit int) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	return e.client().Do(ctx, "ZRANGE", index, "("+name, "-", "BYLEX", "REV", "LIMIT", 0, limit).StringSlice()
}

func (e *redisEngine) count(ctx context.Context, index string) (int, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	n, err := e.client().ZCount(ctx, index, afterNow(), "+inf").Result()
	return int(n), err
}

func (e *redisEngine) close() error { return errors.Join(e.server.Load().close(), e.sentinels.close()) }

// afterNow is the exclusive lower bound of the scores that have not expired.
func afterNow() string { return "(" + strconv.FormatInt(time.Now().UnixMilli(), 10) }
