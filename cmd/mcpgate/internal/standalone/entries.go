package standalone

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"mcpgate/auth/server"
	"mcpgate/internal/backend"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/service"
	"mcpgate/internal/settings"
)

// entries is one reading of the servers file.
type entries struct {
	plans    map[string]plan
	nameless []server.Problem // The entries that can have no URL.
	warnings []string
}

// readEntries fails only if the whole file is unusable. variables fills in the file's references.
func readEntries(path string, variables *settings.Reader, bridge func(serversfile.Server) backend.Opener) (entries, error) {
	e := entries{plans: map[string]plan{}}
	if path == "" {
		return e, nil
	}
	list, err := serversfile.Read(path)
	if err != nil {
		return e, err
	}
	if len(list) == 0 {
		e.warnings = []string{"it has no enabled server"}
	}
	for _, entry := range list {
		err := entry.Expand(variables)
		if wrong := service.CheckPathName(entry.Name); wrong != nil {
			if entry.Name != "" { // Otherwise Expand has said why there is none.
				err = fmt.Errorf("it needs another name: %w", wrong)
			}
			e.nameless = append(e.nameless, server.Problem{Name: fmt.Sprintf("%.100s", entry.Key), Text: err.Error()})
			continue
		}
		e.warnings = append(e.warnings, entry.Warnings...)
		entry.Key, entry.Warnings = "", nil // A change in these is no reason to restart the server.
		if err == nil {
			err = checkCommand(entry)
		}
		p := plan{problem: err, entry: &entry}
		if err == nil && entry.API != nil && entry.API.URL() == nil {
			p.description, p.stamp = entry.API.Description, stampOf(entry.API.Description)
		}
		if err == nil {
			p.open = bridge(entry)
		}
		e.plans[entry.Name] = p
	}
	return e, nil
}

// descriptionsNow changes when the description of one of the REST APIs is saved.
func (e entries) descriptionsNow() (stamp string) {
	for _, name := range slices.Sorted(maps.Keys(e.plans)) {
		if file := e.plans[name].description; file != "" {
			stamp += stampOf(file)
		}
	}
	return stamp
}

// descriptionsAsRead is what descriptionsNow was when the entries were read.
func (e entries) descriptionsAsRead() (stamp string) {
	for _, name := range slices.Sorted(maps.Keys(e.plans)) {
		stamp += e.plans[name].stamp
	}
	return stamp
}

// stampOf changes when a file is saved.
func stampOf(path string) string {
	info, err := os.Stat(path)
	if err != nil {
		return ";"
	}
	return fmt.Sprint(info.ModTime().UnixNano(), info.Size(), info.Mode(), ";")
}

// checkCommand looks for a command's working folder, and for its program from there.
func checkCommand(entry serversfile.Server) error {
	if len(entry.Command) == 0 || entry.Dir == "" || strings.Contains(entry.Dir, serversfile.UserDir) {
		return nil // What else can be checked, the bridge checks.
	}
	if info, err := os.Stat(entry.Dir); err != nil || !info.IsDir() {
		return fmt.Errorf("its cwd %s is not a folder: create it, or correct the entry", entry.Dir)
	}
	program := entry.Command[0]
	if !filepath.IsAbs(program) && filepath.Base(program) != program {
		program, _ = filepath.Abs(filepath.Join(entry.Dir, program))
	}
	if _, err := exec.LookPath(program); err != nil {
		return fmt.Errorf("cannot run the command (%w): install it, or give its full path", err)
	}
	return nil
}
