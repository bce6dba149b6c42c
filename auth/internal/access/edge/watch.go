package edge

import (
	"context"
	"net/http"
	"time"

	"mcpgate/auth/internal/access/verify"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/internal/logging"
)

// recheckInterval is how often the caller of a long request is checked again. With the store's lag, a revocation ends
// their streams within five seconds.
const recheckInterval = 2 * time.Second

// Guard has next serve r if it may pass, with the backend's headers set in forward. It cancels the request if its caller
// loses access meanwhile. forHub says that next is the hub.
func (e Edge) Guard(w http.ResponseWriter, r *http.Request, forward http.Header, forHub bool, next http.Handler) {
	call := e.callOf(r)
	call.ForHub = forHub
	v := e.admit(w, r, call, forward)
	if v.Refusal != nil {
		return
	}
	ctx, cancel := context.WithCancelCause(r.Context())
	defer cancel(nil)
	defer time.AfterFunc(recheckInterval, func() { e.watch(ctx, v, cancel) }).Stop()
	admitted := r.WithContext(ctx)
	admitted.Header = forward
	next.ServeHTTP(w, admitted)
	if cause := context.Cause(ctx); oautherr.IsRefusal(cause) {
		v := &verify.Verdict{Refusal: oautherr.From(cause), Service: v.Service}
		logging.Note(ctx, "reason", string(v.Refusal.Reason))
		if w.Header().Get("Content-Type") == "" { // The backend has sent nothing.
			e.refuse(w, call, v)
		}
	}
}

// watch cancels a request once its caller is refused. An outage ends nothing, since nobody can be revoked during one.
func (e Edge) watch(ctx context.Context, v *verify.Verdict, cancel context.CancelCauseFunc) {
	for ctx.Err() == nil {
		if err := e.Gate.Recheck(ctx, v); oautherr.IsRefusal(err) {
			cancel(err)
		}
		select {
		case <-time.After(recheckInterval):
		case <-ctx.Done():
		}
	}
}
