package pdf

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"time"
)

const (
	// patience is how long the interpreter may go on, as a multiple of the time that it took to start. Measured so, the
	// choice of engine does not depend on the machine's speed or load.
	patience = 5
	// maxOutput bounds what is read from a worker.
	maxOutput = 64 << 20
)

var (
	errSlow  = errors.New("the interpreter is too slow for this file")
	errEnded = errors.New("the worker ended early")
)

// runWorker adds pages to read until it is done. The worker has ended when it returns.
func runWorker(ctx context.Context, read *reading, compile bool) error {
	ctx, kill := context.WithCancelCause(ctx)
	started := time.Now()
	cmd, in, out, err := startWorker(ctx)
	if err != nil {
		kill(nil)
		return fmt.Errorf("the process that reads PDFs could not be started: %w", err)
	}
	defer func() {
		kill(nil)
		_ = cmd.Wait()
	}()
	// A worker that fails to take its input has ended, which reading its output shows.
	_ = json.NewEncoder(in).Encode(job{Size: len(read.file), From: read.next(), Characters: read.missing, Compile: compile})
	_, _ = in.Write(read.file)

	lines := json.NewDecoder(io.LimitReader(out, maxOutput))
	if lines.Decode(&ready{}) != nil {
		return errors.New("the process that reads PDFs ended as it started: the server may be short of memory")
	}
	if !compile {
		timer := time.AfterFunc(patience*time.Since(started), func() { kill(errSlow) })
		defer timer.Stop()
	}
	err = receive(lines, read)
	if errors.Is(err, errEnded) && errors.Is(context.Cause(ctx), errSlow) {
		return errSlow
	}
	return err
}

func receive(lines *json.Decoder, read *reading) error {
	var opened opening
	switch err := lines.Decode(&opened); {
	case err != nil:
		return errEnded
	case opened.Encrypted:
		return errEncrypted
	case opened.Pages <= 0:
		return fmt.Errorf("the response is a binary file (application/pdf, %d bytes) that is damaged or cut short: look for another copy",
			len(read.file))
	}
	read.total = opened.Pages
	for !read.done() {
		var p page
		if lines.Decode(&p) != nil {
			return errEnded
		}
		read.add(p)
	}
	return nil
}

func startWorker(ctx context.Context) (cmd *exec.Cmd, in io.WriteCloser, out io.Reader, err error) {
	self := "/proc/self/exe" // Still this program after an upgrade has replaced its file.
	if runtime.GOOS != "linux" {
		if self, err = os.Executable(); err != nil {
			return nil, nil, nil, err
		}
	}
	cmd = exec.CommandContext(ctx, self, workerFlag)
	cmd.Args[0] = os.Args[0]
	cmd.Env = []string{} // A standalone gateway's has secrets.
	if in, err = cmd.StdinPipe(); err != nil {
		return nil, nil, nil, err
	}
	if out, err = cmd.StdoutPipe(); err != nil {
		return nil, nil, nil, err
	}
	return cmd, in, out, cmd.Start()
}
