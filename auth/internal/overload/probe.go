package overload

import (
	"context"
	"os"
)

// newProbe returns a function that sends a byte through a pipe, and waits for another goroutine to read it. The reader
// is woken by the same poller as a request's, and in the same order, so it waits as long as a request that arrives now.
// A timer would not: Go runs those first. One goroutine at a time may call the function.
func newProbe(ctx context.Context) (func(), error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	read := make(chan struct{})
	go func() {
		defer close(read)
		defer r.Close()
		for one := make([]byte, 1); ; read <- struct{}{} {
			if _, err := r.Read(one); err != nil {
				return
			}
		}
	}()
	context.AfterFunc(ctx, func() { _ = w.Close() })
	return func() {
		if _, err := w.Write([]byte{0}); err == nil {
			<-read
		}
	}, nil
}
