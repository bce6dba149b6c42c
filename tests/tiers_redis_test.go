//go:build full

package tests

import (
	"sync"
	"sync/atomic"
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestAMonthMovesToRedisAndIsExactAcrossReplicas(t *testing.T) {
	t.Parallel()
	g := StartStandalone(t, Settings{PolicyText: "tiers: {free: {who: everyone, rate: 25/month}}", "JWT_SECRET": JWTSecret})
	bob := signInToAPI(t, g, "bob", "account")
	_, first := bob.key(keyIn("free"))
	_, second := bob.key(keyIn("free"))
	for range 5 {
		g.Use(t, first.token).Expect(t, 200)
	}

	g.Auth.Stop()
	command, url := RedisCommand(t, "--appendonly", "yes", "--appendfsync", "always")
	redis, files := StartRedis(t, command), t.TempDir()
	onRedis := Settings{"REDIS_URL": url, "REDIS_PASSWORD": RedisPassword, "JWT_SECRET": JWTSecret}
	Command{Args: []string{Binary(t, "mcpgate"), "--data", g.DataDir, "backup", "file"}, Dir: files}.Run(t).Expect(t, 0)
	Command{Args: []string{Binary(t, "mcpgate"), "--data", t.TempDir(), "restore", "file"}, Dir: files, Settings: onRedis}.Run(t).Expect(t, 0)
	g.Restart(onRedis)
	Equal(t, "the restored count", bob.usage(""), "tier free 5 of 25/month")

	other := StartStandalone(t, onRedis.With(Settings{"POLICY_FILE": g.Settings["POLICY_FILE"]}))
	var allowed atomic.Int64
	var group sync.WaitGroup
	for replica, key := range map[*Gateway]apiUser{g: first, other: second} {
		group.Go(func() {
			for _, resp := range together(t, replica, 30, MCPRequest(replica.URL(Echo), key.token, ToolCall(1, "read", nil))) {
				if resp.Status != 429 {
					allowed.Add(1)
				}
			}
		})
	}
	group.Wait()
	Equal(t, "allowed calls", allowed.Load(), 20)

	redis.Kill()
	StartRedis(t, command)
	g.AwaitHealth(t)
	Equal(t, "the count after Redis has crashed", bob.usage(""), "tier free 25 of 25/month")
}
