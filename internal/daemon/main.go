package daemon

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

// Main runs a program until it returns or is told to stop, and exits with 1 if it failed. A program that fails after a
// signal was cut short by it: that is not reported, and the status is 128 plus the signal's number, as in a shell.
func Main(program string, run func(context.Context) error) {
	followMemoryLimit()
	signals, status := make(chan os.Signal, 1), 0
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		number, _ := (<-signals).(syscall.Signal)
		signal.Stop(signals) // A second signal ends the process at once.
		status = 128 + int(number)
		cancel()
	}()
	switch err := run(ctx); {
	case err == nil:
	case ctx.Err() != nil:
		os.Exit(status)
	default:
		fmt.Fprintf(os.Stderr, "%s: %v\n", program, err)
		os.Exit(1)
	}
}
