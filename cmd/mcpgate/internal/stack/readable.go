package stack

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"

	"mcpgate/internal/shell"
)

// Readable runs as the containers' user, with their folders mounted below /. It reports the files that it may not open,
// and the command that mends each.
func Readable(files []string) error {
	var problems []string
	for _, file := range files {
		f, err := os.Open(file)
		if err == nil {
			_ = f.Close()
		}
		if errors.Is(err, fs.ErrPermission) {
			problems = append(problems, chmodFor(file))
		}
	}
	if len(problems) > 0 {
		return fmt.Errorf("nothing was started, because the containers run as user %d, who cannot read some files. Run:\n  %s",
			serviceUser, strings.Join(problems, "\n  "))
	}
	return nil
}

// chmodFor returns the command that lets everyone read a file below the gateway's folder, and no other file.
func chmodFor(file string) string {
	command := "chmod a+rX"
	for name := strings.TrimPrefix(path.Clean(file), "/"); name != "."; name = path.Dir(name) {
		command += " " + shell.Quote(name)
	}
	return command
}
