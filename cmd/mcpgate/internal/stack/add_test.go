package stack

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
	"mcpgate/internal/textfile"
)

const testImages = `{"Tags":["mcp/time:latest"],"Entrypoint":["time-server"],"Cmd":["--utc"],"WorkingDir":"/app"}
{"Tags":["reg.example:5000/bare:1"],"Digests":["reg.example:5000/bare@sha256:ab"],"Entrypoint":null,"Cmd":null,"WorkingDir":""}
`

// added is what add --from makes of one entry, in the folder <here>.
type added struct{ said, compose, env, err string }

func addEntry(t *testing.T, entry string, like NewService, volumes ...string) added {
	t.Helper()
	dir := t.TempDir()
	t.Chdir(dir)
	for name, text := range map[string]string{"mcp.json": `{"mcpServers": {"a": ` + entry + `}}`, imagesFile: testImages} {
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, text := range volumes {
		v, err := ParseVolume(text)
		if err != nil {
			t.Fatal(err)
		}
		like.Volumes = append(like.Volumes, v)
	}
	var out strings.Builder
	var a added
	if err := AddFrom(t.Context(), "mcp.json", like, settings.From(nil), &out); err != nil {
		a.err = strings.ReplaceAll(err.Error(), dir, "<here>")
	}
	compose, _ := os.ReadFile("mcp-a/docker-compose.yml")
	env, _ := os.ReadFile("mcp-a/.env")
	if err := textfile.PeekYAML(compose, new(any)); err != nil {
		t.Errorf("%v in\n%s", err, compose)
	}
	a.said, a.compose, a.env = out.String(), string(compose), string(env)
	return a
}

func expect(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if lacking, negated := strings.CutPrefix(part, "!"); strings.Contains(text, lacking) == negated {
			t.Errorf("want %s in:\n%s", part, text)
		}
	}
}

func TestAddPrintsTheServicesURL(t *testing.T) {
	for domain, want := range map[string]string{"HTTPS://Gate.Test/": "gate.test", "": "<your domain>", "gate.test:8443": "<your domain>"} {
		t.Chdir(t.TempDir())
		s := NewService{Image: "a"}
		s.Name = "a"
		var out strings.Builder
		if err := Add(t.Context(), s, settings.From(map[string]string{"BASE_DOMAIN": domain}), &out); err != nil {
			t.Fatal(err)
		}
		expect(t, out.String(), "https://mcp-a."+want+"/mcp")
	}
}

func TestWhatCouldNotRunIsNotAdded(t *testing.T) {
	for entry, want := range map[string]string{
		`{"command": "node /home/me/server.js"}`:                            "--volume /home/me/server.js:ro",
		`{"command": "node --import tsx /opt/app/dist/cli/main.js"}`:        "--volume /opt/app:ro",
		`{"command": "node build/index.js", "cwd": "/home/me/app"}`:         "--volume /home/me/app:ro",
		`{"command": "python3 -u server.py"}`:                               "--volume <here>:ro",
		`{"command": "python -m my_server"}`:                                "uvx PACKAGE",
		`{"command": "uv --directory /opt/weather run weather.py"}`:         "--volume /opt/weather:ro",
		`{"command": "npm start", "cwd": "/opt/app"}`:                       "--volume /opt/app:ro",
		`{"command": "npx tsx src/main.ts", "cwd": "/opt/app"}`:             "--volume /opt/app:ro",
		`{"command": "npx files '/Users/me/My Docs' --db=/srv/db"}`:         "--volume '/Users/me/My Docs:ro' --volume /srv/db:ro",
		`{"command": "npx files .", "cwd": "/opt/app"}`:                     "--volume /opt/app:ro",
		`{"command": "uvx x", "env": {"CREDENTIALS": "/home/me/key.json"}}`: "--volume /home/me/key.json:ro",
		`{"command": "node", "args": ["C:\\app\\main.js"]}`:                 "a path on Windows",
		`{"command": "/home/me/.venv/bin/python", "args": ["x.py"]}`:        "put it in an image",
		`{"command": "npx x", "env": {"A-B": "s3cret"}}`:                    "not the name of a variable",
		`{"command": "npx x", "disabled": true}`:                            "no enabled server",
		`{"command": "npx -y"}`:                                             "nothing to run",
		`{"command": "uvx"}`:                                                "nothing to run",
		`{"command": "bash -c 'npx x $s3cret'"}`:                            "a shell's script",
		`{"command": "bash /home/me/s3cret.sh"}`:                            "a shell's script",
		`{"command": "https://example.com/mcp?key=s3cret"}`:                 "give a remote server with --url",

		`{"command": "docker run -i --rm -e K=s3cret mcp/other"}`:                    "docker pull mcp/other",
		`{"command": "docker run -v /srv/a:/a:ro mcp/time"}`:                         "--volume /srv/a:/a:ro",
		`{"command": "docker run --mount type=bind,src=/srv/a,dst=/a,ro mcp/time"}`:  "--volume /srv/a:/a:ro",
		`{"command": "docker run -v /var/run/docker.sock:/docker.sock mcp/time"}`:    "would give the host",
		`{"command": "docker run --mount type=bind,source=/,target=/host mcp/time"}`: "would give the host",
		`{"command": "docker run -v memory:/app/dist mcp/time"}`:                     "write the volume",
		`{"command": "docker run --privileged mcp/time"}`:                            "--privileged is not carried over",
		`{"command": "docker run --network=host mcp/time"}`:                          "--network is not carried over",
		`{"command": "docker run -p8000:8000 mcp/time"}`:                             "--image IMAGE --port PORT",
		`{"command": "docker run --env-file x mcp/time"}`:                            "envFile",
		`{"command": "docker run reg.example:5000/bare:1"}`:                          "has no command",
		`{"command": "docker run -e K=s3cret"}`:                                      "names no image",
		`{"command": "docker exec -i box server"}`:                                   "only docker run",
	} {
		a := addEntry(t, entry, NewService{})
		expect(t, a.err, want, "!s3cret")
		if _, err := os.Stat("mcp-a"); err == nil || a.said != "" {
			t.Errorf("%s left a folder, or said %q", entry, a.said)
		}
	}
}

func TestPackagesNeedNoVolume(t *testing.T) {
	for line, want := range map[string]string{
		"/opt/homebrew/bin/npx -y chart.js /tmp/x":  `["npx", "-y", "chart.js", "/tmp/x"]`,
		"cmd /c npx.cmd -y @a/b":                    `["npx", "-y", "@a/b"]`,
		"uvx --from git+https://example.com/a.py a": "target: python",
		"uv run --with a python -m a":               "target: python",
		"uv run --with a https://example.com/a.py":  "target: python",
		"node -e 1": "target: node",
		"npx files ${MCP_USER_DIR} --db=${MCP_USER_DIR}/a.db": `"$${MCP_USER_DIR}", "--db=$${MCP_USER_DIR}/a.db"`,
	} {
		a := addEntry(t, `{"command": "`+line+`"}`, NewService{}, "/srv/another-entrys")
		expect(t, a.err+a.compose, want, "!another-entrys")
		expect(t, a.said, "!Note")
	}
}

func TestVolumesLetAHostsFilesIn(t *testing.T) {
	a := addEntry(t, `{"command": "node build/index.js /docs/a", "cwd": "/home/me/app"}`, NewService{}, "/home/me/app:ro", "./docs:/docs", "/doc")
	expect(t, a.err+a.compose, `command: ["sh", "-c", "cd \"$$0\" && exec \"$$@\"", "/home/me/app", "node", "build/index.js", "/docs/a"]`,
		`source: "/home/me/app", target: "/home/me/app", read_only: true`, `source: "../docs", target: "/docs", read_only: false`, `!"/doc"`)
	expect(t, addEntry(t, `{"command": "uv --directory /opt/w run w.py"}`, NewService{}, "/opt/w:ro").env, "UV_PROJECT_ENVIRONMENT=")
	expect(t, addEntry(t, `{"command": "npx files /tmp"}`, NewService{}, "/tmp").err, "the bridge uses /tmp")
	for _, text := range []string{"", "docs:/docs", "./docs", "/a:b", "/a:/b:/c", "/a:/", "/", "/a:/b:z", ":ro"} {
		if v, err := ParseVolume(text); err == nil {
			t.Errorf("%q: got %v", text, v)
		}
	}
}

func TestDoubtsGetANote(t *testing.T) {
	a := addEntry(t, `{"command": "npx x /s3cret ~/a postgres://u:s3cret@localhost/db", "cwd": "/opt/a", "env": {"PATH": "/Users/me/bin"}}`,
		NewService{})
	expect(t, a.err+a.said, "If its argument 2 is a path", "argument 3 now leads", "localhost", "--volume /opt/a:ro", "PATH is left out", "!s3cret")
	expect(t, a.env+a.compose, "!PATH", "!/opt/a")
}

// addCommand returns what add says to a command on its own command line, and the files that it writes.
func addCommand(t *testing.T, env map[string]string, command ...string) string {
	t.Helper()
	t.Chdir(t.TempDir())
	var out strings.Builder
	if err := Add(t.Context(), NewService{Server: serversfile.Server{Name: "a", Command: command, Env: env}}, settings.From(nil), &out); err != nil {
		return "refused: " + err.Error()
	}
	compose, _ := os.ReadFile("mcp-a/docker-compose.yml")
	variables, _ := os.ReadFile("mcp-a/.env")
	return out.String() + string(compose) + string(variables)
}

func TestAMemoryThatWouldNotLastGetsANote(t *testing.T) {
	for file, want := range map[string]string{
		"":                        "one memory for all users",
		"/m.jsonl":                "single quotes",
		"$MCP_USER_DIR/m.jsonl":   "without its braces",
		"${MCP_USER_DIR}/m.jsonl": "!Note",
	} {
		expect(t, addCommand(t, map[string]string{"MEMORY_FILE_PATH": file}, "npx", "@modelcontextprotocol/server-memory"), "Wrote", want)
	}
	if a := addEntry(t, `{"command": "npx @modelcontextprotocol/server-memory"}`, NewService{}); strings.Count(a.said, "one memory") != 1 {
		t.Errorf("%+v", a)
	}
}

func TestAWrappedCommandIsAdded(t *testing.T) {
	for _, command := range [][]string{
		{"K=s3cret npx -y a@1"}, {"K=s3cret", "npx", "-y", "a@1"}, {"env", "K=s3cret", "npx", "-y", "a@1"},
		{"/bin/bash", "-lc", "K=s3cret exec npx -y a@1"},
	} {
		expect(t, addCommand(t, nil, command...), `command: ["npx", "-y", "a@1"]`, "\nK=s3cret\n")
	}
	expect(t, addCommand(t, nil, "npx a 'b c'"), "without quotes")
	expect(t, addCommand(t, nil, "npx", "a", "http://host.docker.internal:1"), "extra_hosts")
	a := addEntry(t, `{"command": "sh", "args": ["-c", "npx a --key ${KEY}"], "env": {"KEY": "s3cret"}}`, NewService{})
	expect(t, a.err+a.compose, `["npx", "a", "--key", "${BRIDGE_ARGUMENT_3}"]`, "!s3cret")
}

func TestVolumesThatCannotBeGiven(t *testing.T) {
	const entry = `{"command": "npx x /a/b"}`
	expect(t, addEntry(t, entry, NewService{}, "/srv/one:/a", "/srv/two:/a").err, "two volumes are at /a")
	expect(t, addEntry(t, entry, NewService{}, "/var/run/docker.sock:/a/b").err, "would give the host")
	expect(t, addEntry(t, entry, NewService{}, "/run:/a:ro").err, "would give the host")
	expect(t, addEntry(t, entry, NewService{}, "/run/mysqld/mysqld.sock:/a/b").said, "Wrote")
}

func TestAFileCanBeAddedAgain(t *testing.T) {
	addEntry(t, `{"command": "npx x", "env": {"K": "${K:-old}"}}`, NewService{})
	var out strings.Builder
	if err := AddFrom(t.Context(), "mcp.json", NewService{}, settings.From(nil), &out); err != nil {
		t.Fatal(err)
	}
	expect(t, out.String(), "mcp-a is already added")
	expect(t, fmt.Sprint(AddFrom(t.Context(), "mcp.json", NewService{}, settings.From(map[string]string{"K": "new"}), &out)), "remove the folder mcp-a")
}

func TestAKeyInAnArgumentStaysOutOfTheComposeFile(t *testing.T) {
	a := addEntry(t, `{"command": "npx", "args": ["x", "X-Key: ${KEY}"], "env": {"KEY": "s3cret"}}`, NewService{})
	expect(t, a.compose, `["npx", "x", "${BRIDGE_ARGUMENT_2}"]`, "!s3cret")
	expect(t, a.env, "BRIDGE_ARGUMENT_2='X-Key: s3cret'")
}

func TestDockerRunBecomesAService(t *testing.T) {
	a := addEntry(t, `{"command": "docker run -i --rm --name t -e KEY -eTZ=UTC --env=UNSET -v /srv/a:/a docker.io/mcp/time",
		"env": {"KEY": "s3cret", "DOCKER_HOST": "x"}}`, NewService{}, "/srv/a:/a:ro")
	expect(t, a.err+a.compose, `target: image, args: {SERVER_BASE: "docker.io/mcp/time"}`, `working_dir: "/app"`,
		`command: ["time-server", "--utc"]`, `target: "/a", read_only: true`, "!s3cret")
	if a.env != "KEY=s3cret\nTZ=UTC\n" || !strings.Contains(a.said, "no value for UNSET") {
		t.Errorf("%+v", a)
	}
	for line, want := range map[string]string{
		"mcp/time --local -v":                      `["time-server", "--local", "-v"]`,
		"--entrypoint other mcp/time:latest":       `["other"]`,
		"reg.example:5000/bare:2@sha256:ab server": `["server"]`,
	} {
		a := addEntry(t, `{"command": "docker run `+line+`"}`, NewService{})
		expect(t, a.err+a.compose, "command: "+want)
	}
}

func TestHowACommandIsRun(t *testing.T) {
	flags := NewService{Server: serversfile.Server{Process: serversfile.Shared, Serial: new(true), Roots: true}}
	a := addEntry(t, `{"command": "npx x", "env": {"FILE": "${MCP_USER_DIR}/a"}}`, NewService{})
	expect(t, a.compose, `environment: {BRIDGE_PROCESS: "user", BRIDGE_DATA_DIR: "/data"}`, `volumes: ["mcp-a-data:/data"]`,
		"\nvolumes: {mcp-a-data: {}}\n")
	expect(t, a.env, "FILE='${MCP_USER_DIR}/a'")
	expect(t, addEntry(t, `{"command": "npx x"}`, flags).compose, `PROCESS: "shared", BRIDGE_SERIAL: "true", BRIDGE_ROOTS: "true"`)
	expect(t, addEntry(t, `{"command": "npx x", "process": "session", "serial": false}`, flags).compose,
		`PROCESS: "session", BRIDGE_SERIAL: "false"`)
	expect(t, addEntry(t, `{"command": "npx x", "env": {"BRIDGE_PROCESS": "shared"}}`, NewService{}).compose, "DATA_DIR", "!BRIDGE_PROCESS")
	expect(t, addEntry(t, `{"url": "https://example.com/mcp?key=k"}`, flags).compose, "target: proxy", "!BRIDGE_", "!volumes")
}

func FuzzDockerRun(f *testing.F) {
	f.Add("-i --rm -eA=b -v /a:/b:ro --mount type=bind,src=/c,dst=/d image arg")
	f.Fuzz(func(t *testing.T, line string) {
		run, err := parseDockerRun(strings.Split("run "+line, " "))
		if err != nil {
			return
		}
		if !imageName.MatchString(run.image) || fullName(run.image) == "" {
			t.Errorf("accepted the image %q", run.image)
		}
		for _, v := range run.volumes {
			if !strings.HasPrefix(v.Host, "/") || v.Host == "/" || !strings.HasPrefix(v.Target, "/") {
				t.Errorf("accepted %+v", v)
			}
		}
	})
}
