//go:build full

package tests

import (
	"path/filepath"
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestTheSampleRedisDumpOpens(t *testing.T) {
	t.Parallel()
	command, url := RedisCommand(t, "--appendonly", "no", "--save", "3600 1")
	onRedis := Settings{"REDIS_URL": url, "REDIS_PASSWORD": RedisPassword}
	if *writeSample != "" {
		redis := StartRedis(t, command)
		WriteFile(t, filepath.Join(*writeSample, "dump.json"), fillSample(t, StartStandalone(t, sampleSettings.With(onRedis))))
		redis.Stop()
		WriteFile(t, filepath.Join(*writeSample, "dump.rdb"), ReadFile(t, command.Dir, "dump.rdb"))
		return
	}
	WriteFile(t, filepath.Join(command.Dir, "dump.rdb"), ReadFile(t, samplePath("dump.rdb")))
	StartRedis(t, command)
	useSample(t, StartStandalone(t, nil), "dump.json", onRedis)
}
