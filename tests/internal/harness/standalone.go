package harness

import (
	"fmt"
	"path/filepath"
	"strings"
)

// NoGitHub are the changes to the settings that leave the owner's code as the way to sign in.
var NoGitHub = Settings{"GITHUB_CLIENT_ID": "", "GITHUB_CLIENT_SECRET": ""}

// StartStandalone runs mcpgate up.
func StartStandalone(t Scope, settings Settings) *Gateway {
	t.Helper()
	return startStandalone(t, settings, nil)
}

func startStandalone(t Scope, settings Settings, release *Release) *Gateway {
	t.Helper()
	address := FreeAddress(t)
	g := newGateway(t, "http://"+strings.Replace(address, "127.0.0.1", "localhost", 1))
	g.release = release
	g.Network = NewNetwork(t, Certificates().CAFile, nil)
	g.prepareUp(address)
	g.Restart(settings)
	return g
}

// NewStandaloneAt returns a standalone gateway that has yet to be launched, and is to serve HTTPS for host at address.
// Its clients trust the authority in caFile.
func NewStandaloneAt(t Scope, host, address, caFile string) *Gateway {
	g := newGateway(t, "https://"+host)
	g.Network = NewNetwork(t, caFile, map[string]string{"443": address})
	g.prepareUp(address)
	return g
}

func (g *Gateway) prepareUp(address string) {
	t := g.scope
	g.DataDir = filepath.Join(t.TempDir(), "data")
	servers := WriteFile(t, filepath.Join(t.TempDir(), "servers.json"), fmt.Sprintf(
		`{"mcpServers": {%q: {"url": %[3]q}, %[2]q: {"url": %[3]q}}}`, Echo, Other, "http://"+g.startBackend(Echo, "echo")+"/mcp"))
	g.start = func(settings Settings) *Process {
		args := []string{g.binary("mcpgate"), "up", "--listen", address, "--data", g.DataDir, "--servers", servers}
		if file := settings[ServersFile]; file != "" {
			args[len(args)-1] = file
		}
		args = append(args, strings.Fields(settings[UpFlag])...)
		return Command{Args: args, Dir: settings[WorkingDir], Settings: settings.With(Settings{ServersFile: "", WorkingDir: "", UpFlag: ""})}.Start(t)
	}
}

// ServersFile is a setting that names the file to give a standalone gateway as --servers.
const ServersFile = "--servers"

// UpFlag is a setting that holds a further flag for a standalone gateway.
const UpFlag = "flag of up"

// WorkingDir is a setting that names the folder to start a standalone gateway in.
const WorkingDir = "working folder"

// OwnerCode returns the sign-in code that a standalone gateway printed.
func (g *Gateway) OwnerCode(t Scope) string { return g.Auth.Await(t, `(?m)^Sign-in code: (\S+)$`) }
