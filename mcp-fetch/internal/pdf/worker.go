package pdf

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"

	pdferrors "github.com/klippa-app/go-pdfium/errors"
)

// workerFlag, as its only argument, makes a program a worker.
const workerFlag = "--pdf-worker"

// job is the first line of a worker's input. The file follows it.
type job struct {
	Size       int // Of the file, in bytes.
	From       int // The first page to read, counted from 1.
	Characters int // The worker stops once it has read more than this.
	Compile    bool
}

// ready is the first line of a worker's output. Then come an opening, and pages. A worker that cannot go on just ends.
type ready struct{}

type opening struct {
	Pages     int // Zero if the file cannot be opened.
	Encrypted bool
}

// A worker is a copy of whichever program imports this package, so it takes over here, before that program's main.
func init() {
	if len(os.Args) != 2 || os.Args[1] != workerFlag {
		return
	}
	if err := work(bufio.NewReader(os.Stdin), json.NewEncoder(os.Stdout)); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func work(in *bufio.Reader, out *json.Encoder) error {
	j, file, err := readJob(in)
	if err != nil {
		return err
	}
	// The input stays open while the parent lives. Compiled code never yields its thread, so watching it takes a second one.
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), 2))
	go func() {
		_, _ = in.ReadByte()
		os.Exit(1)
	}()
	instance, err := start(j.Compile)
	if err == nil {
		err = out.Encode(ready{})
	}
	if err != nil {
		return err
	}
	doc, err := open(instance, file)
	switch {
	case errors.Is(err, pdferrors.ErrPassword), errors.Is(err, pdferrors.ErrSecurity):
		return out.Encode(opening{Encrypted: true})
	case errors.Is(err, pdferrors.ErrFormat):
		return out.Encode(opening{})
	case err != nil:
		return err
	}
	err = out.Encode(opening{Pages: doc.pages})
	for number := j.From; err == nil && number <= doc.pages && j.Characters >= 0; number++ {
		var p page
		if p, err = doc.read(number); err == nil {
			j.Characters -= p.characters()
			err = out.Encode(p)
		}
	}
	return err
}

func readJob(in *bufio.Reader) (j job, file []byte, err error) {
	line, err := in.ReadBytes('\n')
	if err == nil {
		err = json.Unmarshal(line, &j)
	}
	if err != nil {
		return j, nil, err
	}
	file = make([]byte, j.Size)
	_, err = io.ReadFull(in, file)
	return j, file, err
}
