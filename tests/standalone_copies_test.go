//go:build full

package tests

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httputil"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	. "mcpgate/tests/internal/harness"
)

// balancer sends each request to the next copy in turn. It tries the other only if it could not connect.
type balancer struct {
	addresses [2]string
	turn      atomic.Int64
	served    [2]atomic.Int64
	transport http.Transport
}

func (b *balancer) RoundTrip(r *http.Request) (resp *http.Response, err error) {
	var body []byte
	if r.Body != nil {
		if body, err = io.ReadAll(r.Body); err != nil {
			return nil, err
		}
	}
	first := b.turn.Add(1)
	for _, i := range []int64{first % 2, (first + 1) % 2} {
		attempt := r.Clone(r.Context())
		attempt.URL.Scheme, attempt.URL.Host = "http", b.addresses[i]
		if len(body) > 0 {
			attempt.Body = io.NopCloser(bytes.NewReader(body))
		}
		if resp, err = b.transport.RoundTrip(attempt); err == nil {
			b.served[i].Add(1)
		}
		if failure, ok := errors.AsType[*net.OpError](err); !ok || failure.Op != "dial" {
			break
		}
	}
	return resp, err
}

// copies are two standalone gateways with the same settings, each with its own data folder, behind a balancer.
type copies struct {
	*Gateway // As clients see them.
	*balancer
	t         *testing.T
	dirs      [2]string
	processes [2]*Process
}

func startCopies(t *testing.T, settings Settings) *copies {
	b := &balancer{addresses: [2]string{FreeAddress(t), FreeAddress(t)}, transport: http.Transport{DisableKeepAlives: true}}
	public := Serve(t, &httputil.ReverseProxy{
		Director: func(*http.Request) {}, Transport: b,
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	})
	c := &copies{Gateway: NewFront(t, public), balancer: b, t: t, dirs: [2]string{t.TempDir(), t.TempDir()}}
	c.Settings = c.Settings.With(inRedis(t)).With(NewBucket().Settings()).With(Settings{"PUBLIC_URL": public, "JWT_SECRET": JWTSecret}).With(settings)
	c.launch(0) // Both find Redis and the bucket empty.
	c.launch(1)
	for _, process := range c.processes {
		process.Await(t, "mcpgate is serving")
	}
	return c
}

func (c *copies) launch(i int) *Process {
	if c.processes[i] != nil {
		c.processes[i].Stop()
	}
	command := mcpgate(c.t, "", "up", "--listen", c.addresses[i], "--data", c.dirs[i])
	command.Settings = c.Settings
	c.processes[i] = command.Start(c.t)
	return c.processes[i]
}

func TestTwoCopiesServeWhileOneIsKilled(t *testing.T) {
	t.Parallel()
	c := startCopies(t, nil)
	client := c.Register(t, "none")
	tokens, direct := client.SignIn("bob", Hub), c.Token(t, "bob", Notes)
	sessions := []Session{c.ConnectHub(t, "", tokens.Access, "", nil), c.ConnectHub(t, "", tokens.Access, "2025-11-25", nil)}
	sessions[0].Call("notes_write", Object{"path": "log.md", "content": "END\n"})
	Equal(t, "both copies took part in signing in", min(c.served[0].Load(), c.served[1].Load()) > 2, true)

	// Each writer adds lines to the one note, and writes and moves notes of its own. Half go through the hub.
	var stop atomic.Bool
	var count, failures atomic.Int64
	var attempts sync.Map // By name: whether it was acknowledged.
	var writers sync.WaitGroup
	t.Cleanup(func() { stop.Store(true); writers.Wait() })
	for writer := range 4 {
		call := func(name, tool string, arguments Object) bool {
			request := MCPRequest(c.URL(Notes), direct, ToolCall(1, tool, arguments))
			if writer%2 == 0 {
				request = MCPRequest(c.URL(Hub), tokens.Access, ToolCall(1, "notes_"+tool, arguments))
			}
			ok := acknowledged(c.Try(request))
			attempts.Store(name, ok)
			map[bool]*atomic.Int64{true: &count, false: &failures}[ok].Add(1)
			return ok
		}
		writers.Go(func() {
			for i := 0; !stop.Load() && i < 1000; i++ {
				id := fmt.Sprintf("%d-%d", writer, i)
				call("line "+id, "edit", Object{"path": "log.md", "old_str": "END", "new_str": "line " + id + "\nEND"})
				if call("note "+id, "write", Object{"path": "new/" + id, "content": "note " + id}) {
					call("move "+id, "edit", Object{"path": "new/" + id, "new_path": "moved/" + id})
				}
			}
		})
	}
	awaitWrites := func() {
		target := count.Load() + 16
		Until(t, "more acknowledged writes", func() bool { return count.Load() >= target })
	}
	serves := func() {
		awaitWrites()
		for _, session := range sessions {
			Contains(t, session.Call("notes_read", Object{"path": "log.md"}), "END")
		}
		tokens := client.SignIn("alice", Hub)
		Contains(t, c.ConnectHub(t, "", client.Refresh(tokens.Refresh).Tokens(t).Access, "", nil).ToolNames(), "notes_grep", "fetch_fetch")
	}
	serves()
	Equal(t, "failures before any kill", failures.Load(), 0)
	c.processes[0].Kill()
	serves()
	c.dirs[0] = t.TempDir() // Its successor has a new disk.
	c.launch(0).Await(t, "mcpgate is serving")
	awaitWrites()
	c.processes[1].Kill()
	serves()
	stop.Store(true)
	writers.Wait()

	client.Refresh(tokens.Refresh).Tokens(t)
	sessions[1].Call("notes_write", Object{"path": "last.md", "content": ""})
	found := sessions[1].Call("notes_grep", Object{"pattern": `^(line|note) \d`})
	for name, wasAcknowledged := range attempts.Range {
		kind, id, _ := strings.Cut(name.(string), " ")
		want := ":" + name.(string) + "\n"
		if kind == "move" {
			want = "moved/" + id + ":1:note " + id + "\n"
		}
		if times := strings.Count(found, want); times > 1 || (times == 0 && wasAcknowledged.(bool)) {
			t.Errorf("%s (acknowledged: %v) is there %d times", name, wasAcknowledged, times)
		}
	}
	t.Logf("%d writes were acknowledged, and %d were not", count.Load(), failures.Load())
	Equal(t, "only calls that were in flight failed", failures.Load() <= 2*4, true)
	for _, dir := range c.dirs {
		for _, local := range []string{"notes", "mcpgate.db"} {
			_, err := os.Stat(filepath.Join(dir, local))
			Equal(t, "a copy has no "+local+" of its own", os.IsNotExist(err), true)
		}
	}
}

func TestCopiesShareTheOwnersCode(t *testing.T) {
	t.Parallel()
	c := startCopies(t, NoGitHub)
	code := func(p *Process) string { return p.Await(t, `(?m)^Sign-in code: (\S+)$`) }
	first := code(c.processes[0])
	Equal(t, "the other copy's code", code(c.processes[1]), first)
	signIn := func(code string) {
		for turn := range int64(2) {
			c.turn.Store(turn)
			c.Browser(t, "").Visit(c.Issuer).Approve("login_code", code).Expect(t, 200, "Sign out")
		}
	}
	signIn(first)

	Must(t, os.Remove(filepath.Join(c.dirs[0], "sign-in-code")))
	second := code(c.launch(0))
	Equal(t, "deleting the file changed the code", second != first, true)
	Equal(t, "the code of the copy that had the old one", code(c.launch(1)), second)
	signIn(second)

	const chosen = "ACODETHATTHEOWNERCHOSE2345"
	WriteFile(t, filepath.Join(c.dirs[1], "sign-in-code"), chosen+"\r\n")
	Equal(t, "the code after an edit", code(c.launch(1)), chosen)
	c.dirs[0] = t.TempDir()
	Equal(t, "a new copy's code", code(c.launch(0)), chosen)
}

func TestASecondCopyIsToldToShareTheSecret(t *testing.T) {
	t.Parallel()
	g := StartStandalone(t, inRedis(t))
	second := mcpgate(t, "", "up", "--listen", FreeAddress(t))
	second.Settings = g.Settings
	Contains(t, second.Run(t).Expect(t, 1).Stderr(), "same JWT_SECRET", "the file secret")
	second.Settings = g.Settings.With(Settings{"JWT_SECRET": ReadFile(t, g.DataDir, "secret")})
	second.Start(t).Await(t, "mcpgate is serving")
}
