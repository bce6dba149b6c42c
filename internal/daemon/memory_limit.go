package daemon

import (
	"math"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// followMemoryLimit has Go collect garbage harder as the process nears its container's limit, where it would be killed.
// Go does not read that limit itself. GOMEMLIMIT overrides this, and where there is no cgroup nothing changes.
func followMemoryLimit() { _, _ = memlimit.Set(memlimit.WithRatio(0.8)) }

// MemoryLimit returns the size in bytes that Go tries to stay under, or 0 if there is none.
func MemoryLimit() int64 {
	if limit := debug.SetMemoryLimit(-1); limit < math.MaxInt64 {
		return limit
	}
	return 0
}
