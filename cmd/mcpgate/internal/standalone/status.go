package standalone

import (
	"encoding/json"
	"net/url"
	"os"
	"path/filepath"

	"mcpgate/auth/server"
	"mcpgate/internal/atomicfile"
	"mcpgate/internal/textfile"
)

// Status is what a running gateway made of its servers file. It keeps this in its data folder, for doctor.
type Status struct {
	// LocalURL is where it listens.
	LocalURL string
	// File is the servers file, as --servers named it.
	File string
	// Services are the names of all services, running or not.
	Services []string
	// Problems are the entries that are not served.
	Problems []server.Problem
	// Remotes are the servers that may have their own sign-in, by name.
	Remotes map[string]*url.URL
}

// ReadStatus returns the status of the gateway whose data folder is dir, or the default one if dir is empty.
// It is the zero Status if no gateway with a servers file or a domain is running there.
func ReadStatus(dir string) Status {
	dir, err := dataDirOrDefault(dir)
	if err != nil {
		return Status{}
	}
	var status Status
	if text, err := textfile.ReadConfig(filepath.Join(dir, statusFile)); err != nil || json.Unmarshal(text, &status) != nil {
		return Status{}
	}
	return status
}

func writeStatus(dir string, status Status) error {
	text, err := json.Marshal(status)
	if err != nil {
		return err
	}
	return atomicfile.Replace(filepath.Join(dir, statusFile), text, 0o600)
}

func removeStatus(dir string) { _ = os.Remove(filepath.Join(dir, statusFile)) }
