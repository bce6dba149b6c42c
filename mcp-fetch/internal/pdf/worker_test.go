package pdf

import (
	"encoding/json"
	"io"
	"testing"
)

// A worker's input closes when its parent dies, however that happens.
func TestAWorkerEndsWhenItsInputCloses(t *testing.T) {
	cmd, in, out, err := startWorker(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	_ = json.NewEncoder(in).Encode(job{Compile: true})
	_ = in.Close()
	written, _ := io.ReadAll(out)
	if err := cmd.Wait(); err == nil || len(written) > 0 {
		t.Errorf("it went on: %v, %s", err, written)
	}
}
