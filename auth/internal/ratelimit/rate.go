package ratelimit

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

var (
	rateForm = regexp.MustCompile(`^([1-9]\d{0,11})/(second|minute|hour|day|month)s?$`)
	periods  = map[string]time.Duration{"second": time.Second, "minute": time.Minute, "hour": time.Hour, "day": day, "month": 30 * day}
)

// Rate is a number of requests in a period, written as 100/minute. A month is the last 30 days. Any other period is a
// window that opens with the first request.
type Rate struct {
	Count int64
	Per   string
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Rate) UnmarshalText(text []byte) error {
	match := rateForm.FindStringSubmatch(strings.ToLower(strings.ReplaceAll(string(text), " ", "")))
	if match == nil {
		return errors.New("a rate is a number per second, minute, hour, day or month, such as 100/minute or 10000/month")
	}
	r.Count, _ = strconv.ParseInt(match[1], 10, 64)
	r.Per = match[2]
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (r Rate) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

func (r Rate) String() string { return fmt.Sprintf("%d/%s", r.Count, r.Per) }

func (r Rate) rolls() bool { return r.Per == "month" }
