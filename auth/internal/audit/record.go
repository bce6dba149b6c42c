package audit

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"math/rand/v2"
	"net/netip"
	"strconv"
	"time"

	"mcpgate/auth/internal/reason"
	"mcpgate/internal/logging"
)

// Record is one entry of the audit log.
type Record struct {
	ID    string    `json:"id"` // In order of time.
	Time  time.Time `json:"time"`
	Event Kind      `json:"event"`
	// Step is how far a connection had come: register, authorize, callback, token, verify and so on.
	Step      string          `json:"step"`
	User      string          `json:"user,omitempty"`
	UserName  string          `json:"user_name,omitempty"`
	Client    string          `json:"client,omitempty"`
	Key       string          `json:"key,omitempty"`
	Grant     string          `json:"grant,omitempty"`
	Address   netip.Addr      `json:"address,omitzero"`
	Service   string          `json:"service,omitempty"`
	Tool      string          `json:"tool,omitempty"`
	Arguments json.RawMessage `json:"arguments,omitempty"`
	Target    string          `json:"target,omitempty"` // What an action was done to.
	Reason    reason.Reason   `json:"reason,omitempty"`
	Detail    string          `json:"detail,omitempty"`
	RequestID string          `json:"request_id"`

	// stranger puts a refusal in the class strangers. Once it is stored, the index that lists it says so.
	stranger bool
}

// An id is 14 hexadecimal digits of Unix microseconds, and then 6 random ones.
const timeDigits = 14

func newID(t time.Time) string {
	id := binary.BigEndian.AppendUint64(make([]byte, 0, 12), uint64(max(t.UnixMicro(), 0)))
	return hex.EncodeToString(binary.BigEndian.AppendUint32(id, rand.Uint32())[1:11])
}

// idAt returns a bound that sorts after the id of every record before t, and before all the others.
func idAt(t time.Time) string { return newID(t)[:timeDigits] }

func timeOf(id string) time.Time {
	micro, _ := strconv.ParseInt(id[:min(len(id), timeDigits)], 16, 64)
	return time.UnixMicro(micro)
}

// newRecord returns the record of an event, or of one of its calls. Text that a caller may have chosen is cut to a bounded length.
func newRecord(e *Event, call Call, at time.Time, step, requestID string) Record {
	r := Record{
		ID: newID(at), Time: at, Event: e.Kind, Step: step, RequestID: requestID,
		User: e.User, UserName: logging.Clip(e.UserName), Client: logging.Clip(e.Client), Key: e.Key, Grant: e.Grant,
		Service: logging.Clip(e.Service), Tool: logging.Clip(call.Tool), Arguments: call.Arguments,
		Target: logging.Clip(e.Target), Address: e.Address,
	}
	if e.Refusal != nil {
		r.Reason, r.Detail = e.Refusal.Reason, logging.Clip(e.Refusal.Text)
		if r.Event == "" || r.Event == Request {
			r.Event = Refusal
		}
	}
	return r
}

func (r Record) inBulk() bool { return r.Event == Request || r.Event == Refusal }
