//go:build full

package tests

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	. "mcpgate/tests/internal/harness"
)

// s3Fault handles a request for the S3 server. next passes it on.
type s3Fault func(w http.ResponseWriter, r *http.Request, next http.Handler)

// s3Relay stands between mcp-notes and the S3 server, and makes that misbehave.
type s3Relay struct {
	url      string
	server   http.Handler
	fault    atomic.Pointer[s3Fault]
	requests atomic.Int32
}

func newS3Relay(t *testing.T, b notesBucket) *s3Relay {
	target, err := url.Parse(b.Endpoint)
	Must(t, err)
	relay := &s3Relay{server: &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(target)
			r.Out = r.Out.WithContext(t.Context()) // A request that was held arrives although its sender has gone.
			r.Out = SignS3(r.Out)
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	}}
	relay.url = Serve(t, relay)
	return relay
}

func (s *s3Relay) settings() Settings { return Settings{"AWS_ENDPOINT_URL": s.url} }
func (s *s3Relay) use(fault s3Fault)  { s.fault.Store(&fault) }

func (s *s3Relay) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.requests.Add(1)
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	r.Body = io.NopCloser(strings.NewReader(string(body)))
	if fault := s.fault.Load(); fault != nil && *fault != nil {
		(*fault)(w, r, s.server)
		return
	}
	s.server.ServeHTTP(w, r)
}

// once applies fault to the first request that has the method, and a key with that ending.
func (s *s3Relay) once(method, ending string, fault s3Fault) {
	var used atomic.Bool
	s.use(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method == method && strings.HasSuffix(r.URL.Path, ending) && !used.Swap(true) {
			fault(w, r, next)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// hold is once for a request that is delayed. deliver lets it go on, and returns when the server has answered it.
func (s *s3Relay) hold(t *testing.T, method, ending string) (arrived <-chan struct{}, deliver func()) {
	held, released, answered := make(chan struct{}), make(chan struct{}), make(chan struct{})
	s.once(method, ending, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		defer close(answered)
		close(held)
		select {
		case <-released:
			next.ServeHTTP(w, r)
		case <-t.Context().Done():
		}
	})
	return held, func() {
		close(released)
		<-answered
	}
}

// loseAnswer lets a request take effect, calls meanwhile, and drops the connection.
func loseAnswer(meanwhile func()) s3Fault {
	return func(_ http.ResponseWriter, r *http.Request, next http.Handler) {
		next.ServeHTTP(httptest.NewRecorder(), r)
		meanwhile()
		panic(http.ErrAbortHandler)
	}
}

func answerS3(status int, code string) s3Fault {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		w.WriteHeader(status)
		fmt.Fprintf(w, "<Error><Code>%s</Code></Error>", code)
	}
}

// ignoring drops a header from the requests that have the method.
func ignoring(method, header string) s3Fault {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method == method {
			r.Header.Del(header)
		}
		next.ServeHTTP(w, r)
	}
}

// relayedNotes starts mcp-notes behind a relay, with a.md written.
func relayedNotes(t *testing.T) (notebook, *s3Relay) {
	t.Parallel()
	return startRelayed(t)
}

// eachAtOnce runs cases that mostly wait, all in the place of one parallel test.
func eachAtOnce[T any](t *testing.T, cases map[string]T, test func(*testing.T, notebook, *s3Relay, T)) {
	t.Parallel()
	var all sync.WaitGroup
	for name, c := range cases {
		all.Go(func() {
			t.Run(name, func(t *testing.T) {
				n, relay := startRelayed(t)
				test(t, n, relay, c)
			})
		})
	}
	all.Wait()
}

func startRelayed(t *testing.T) (notebook, *s3Relay) {
	b := newNotesBucket(t)
	relay := newS3Relay(t, b)
	n := startNotes(t, b, relay.settings())
	n.write("a.md", "one")
	return n, relay
}

func TestAStoreThatIgnoresConditionalWritesIsRefused(t *testing.T) {
	t.Parallel()
	for _, header := range []string{"If-Match", "If-None-Match"} {
		b := newNotesBucket(t)
		relay := newS3Relay(t, b)
		relay.use(ignoring(http.MethodPut, header))
		for _, args := range [][]string{{Binary(t, Notes)}, {Binary(t, "mcpgate"), "up", "--listen", FreeAddress(t)}} {
			said := Command{Args: args, Settings: b.Settings().With(relay.settings())}.Run(t).Expect(t, 1).Output()
			Contains(t, said, "NOTES_URL", "ignores conditional writes ("+header+")")
		}
		Equal(t, "keys left behind", len(b.Keys(t, "")), 0)
	}
}

func TestAStoreWithoutConditionalDeletesWillDo(t *testing.T) {
	t.Parallel()
	rejecting := func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method == http.MethodDelete && r.Header.Get("If-Match") != "" {
			answerS3(http.StatusNotImplemented, "NotImplemented")(w, r, next)
			return
		}
		next.ServeHTTP(w, r)
	}
	for _, fault := range []s3Fault{ignoring(http.MethodDelete, "If-Match"), rejecting} {
		b := newNotesBucket(t)
		relay := newS3Relay(t, b)
		relay.use(fault)
		n := startNotes(t, b, relay.settings())
		Contains(t, n.Output(), `"conditional_deletes":false`)
		n.write("a.md", "one")
		var changed atomic.Bool
		relay.use(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, "/b.md") && !changed.Swap(true) {
				b.put("me/a.md", "another tool's")
			}
			fault(w, r, next)
		})
		n.ok("edit", "path", "a.md", "new_path", "b.md")
		Equal(t, "the notes", n.ok("grep", "pattern", "one|tool", "path", "?.md"), "b.md:1:another tool's\n")
	}
}

func TestALostAnswerDoesNotRepeatAChange(t *testing.T) {
	n, relay := relayedNotes(t)
	// Each write that an edit makes, in turn: the lock, the version, the list of versions, the note and the release.
	want := "one"
	for lost := range int32(5) {
		var writes atomic.Int32
		relay.use(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.Method == http.MethodPut && writes.Add(1) == lost+1 {
				loseAnswer(func() {})(w, r, next)
			}
			next.ServeHTTP(w, r)
		})
		n.ok("edit", "path", "a.md", "old_str", "one", "new_str", "one more")
		want += " more"
		n.expect("a.md", want)
		Equal(t, "an answer was lost", writes.Load() > 5, true)
	}
	Equal(t, "versions", strings.Count(n.ok("restore"), "\n"), 5)

	relay.once(http.MethodPut, "/new.md", loseAnswer(func() {}))
	Contains(t, n.ok("write", "path", "new.md", "content", "new"), "Created")
	relay.once(http.MethodDelete, "/new.md", loseAnswer(func() {}))
	n.ok("edit", "path", "new.md", "new_path", "moved.md")
	relay.once(http.MethodDelete, "/moved.md", loseAnswer(func() {}))
	n.ok("edit", "path", "moved.md", "delete", true)
	Equal(t, "the notes", n.ok("glob", "pattern", "*.md"), "README.md\na.md\n")
}

func TestAProxyThatRepeatsAWriteDoesNotRepeatAnEdit(t *testing.T) {
	n, relay := relayedNotes(t)
	relay.once(http.MethodPut, "/a.md", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		next.ServeHTTP(httptest.NewRecorder(), r)
		answerS3(http.StatusPreconditionFailed, "PreconditionFailed")(w, r, next)
	})
	n.ok("edit", "path", "a.md", "old_str", "one", "new_str", "one more")
	n.expect("a.md", "one more")
}

func TestAChangeThatCannotBeConfirmedSaysSo(t *testing.T) {
	n, relay := relayedNotes(t)
	relay.once(http.MethodPut, "/a.md", loseAnswer(func() { n.place.put("me/a.md", "one more, and another tool's") }))
	n.refused("may or may not", "edit", "path", "a.md", "old_str", "one", "new_str", "one more")
	n.expect("a.md", "one more, and another tool's")
	Contains(t, n.ok("restore"), "a.md, 3 bytes")
}

func TestAnotherToolsWriteIsNotOverwrittenUnseen(t *testing.T) {
	n, relay := relayedNotes(t)
	first := func(path, content string) s3Fault {
		return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			n.place.put("me/"+path, content)
			next.ServeHTTP(w, r)
		}
	}
	relay.once(http.MethodPut, "/a.md", first("a.md", "one, two"))
	n.ok("edit", "path", "a.md", "old_str", "one", "new_str", "1")
	n.expect("a.md", "1, two")
	Equal(t, "versions", strings.Count(n.ok("restore"), "\n"), 1)

	relay.once(http.MethodDelete, "/a.md", first("a.md", "three"))
	n.ok("edit", "path", "a.md", "new_path", "b.md")
	Equal(t, "after the move", n.ok("grep", "pattern", ".", "path", "?.md"), "b.md:1:three\n")

	relay.once(http.MethodDelete, "/b.md", first("b.md", "four"))
	n.ok("edit", "path", "b.md", "delete", true)
	n.ok("restore", "path", "b.md", "version", "latest")
	n.expect("b.md", "four")

	relay.once(http.MethodPut, "/c.md", first("c.md", "five"))
	n.refused("left at the old one", "edit", "path", "b.md", "new_path", "c.md")
	Equal(t, "after the clash", n.ok("grep", "pattern", ".", "path", "?.md"), "b.md:1:four\nc.md:1:five\n")
}

func TestAnOutageIsAToolError(t *testing.T) {
	calls := [][]any{
		{"glob", "pattern", "**"}, {"grep", "pattern", "one"}, {"read", "path", "a.md"}, {"restore"}, {"write", "path", "a.md", "content", "two"},
	}
	// exceptLock lets a call get as far as the notes themselves.
	exceptLock := func(fault s3Fault) s3Fault {
		return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if strings.HasSuffix(r.URL.Path, "/lock") {
				next.ServeHTTP(w, r)
				return
			}
			fault(w, r, next)
		}
	}
	eachAtOnce(t, map[string]s3Fault{
		"errors":       answerS3(http.StatusInternalServerError, "InternalError"),
		"resets":       func(http.ResponseWriter, *http.Request, http.Handler) { panic(http.ErrAbortHandler) },
		"no bucket":    answerS3(http.StatusNotFound, "NoSuchBucket"),
		"a bare 404":   exceptLock(answerS3(http.StatusNotFound, "")),
		"revoked keys": exceptLock(answerS3(http.StatusForbidden, "AccessDenied")),
		"a web page":   exceptLock(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { fmt.Fprint(w, "<html></html>") }),
	}, func(t *testing.T, n notebook, relay *s3Relay, fault s3Fault) {
		n.ok("grep", "pattern", "one")
		relay.use(fault)
		var callers sync.WaitGroup
		for _, call := range calls {
			callers.Go(func() {
				resp, _ := n.Try(n.request(call[0].(string), call[1:]...))
				Contains(t, resp.Body, `"isError":true`, "the storage of notes is unavailable")
				Lacks(t, resp.Body, "127.0.0.1")
			})
		}
		callers.Wait()
		n.Await(t, "the storage of notes failed")
		Lacks(t, n.Output(), "a.md", S3Secret)
		relay.use(nil)
		n.expect("a.md", "one")
	})
}

func TestAStoreThatTakesNoWritesStillServesReads(t *testing.T) {
	n, relay := relayedNotes(t)
	relay.use(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method == http.MethodPut {
			answerS3(http.StatusServiceUnavailable, "ServiceUnavailable")(w, r, next)
			return
		}
		next.ServeHTTP(w, r)
	})
	n.refused("unavailable", "write", "path", "a.md", "content", "two")
	n.expect("a.md", "one")
}

func TestAGrepThatCannotReadANoteFails(t *testing.T) {
	n, relay := relayedNotes(t)
	relay.once(http.MethodGet, "/a.md", answerS3(http.StatusForbidden, "AccessDenied"))
	n.refused("unavailable", "grep", "pattern", "one")
	relay.once(http.MethodGet, "/a.md", func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		w.Header().Set("ETag", `"1"`)
		w.Header().Set("Content-Length", "3")
		fmt.Fprint(w, "o")
	})
	n.refused("unavailable", "grep", "pattern", "one")
}

func TestAThrottledWriteIsRepeated(t *testing.T) {
	n, relay := relayedNotes(t)
	want := "one"
	for status, code := range map[int]string{429: "TooManyRequests", 503: "SlowDown", 409: "ConditionalRequestConflict", 500: "InternalError"} {
		relay.once(http.MethodPut, "/a.md", answerS3(status, code))
		n.ok("edit", "path", "a.md", "old_str", "one", "new_str", "one more")
		want += " more"
		n.expect("a.md", want)
	}
}

func TestAMoveThatIsCutShortIsFinished(t *testing.T) {
	eachAtOnce(t, map[string][2]string{
		"before a copy": {http.MethodPut, "/new/2.md"}, "before a delete": {http.MethodDelete, "/old/2.md"}, "before the history": {http.MethodPut, "/versions"},
	}, func(t *testing.T, n notebook, relay *s3Relay, step [2]string) {
		paths := []string{"1.md", "2.md", "sub/3.md"}
		n.write("old/2.md", "earlier")
		for _, path := range paths {
			n.write("old/"+path, "text of "+path)
		}
		arrived, _ := relay.hold(t, step[0], step[1])
		go n.succeeds("edit", "path", "old", "new_path", "new")
		<-arrived
		n.Kill()

		other := startNotes(t, n.place, nil)
		for _, path := range paths {
			Contains(t, other.ok("grep", "pattern", "text of"), "text of "+path)
		}
		other.write("next.md", "")
		Equal(t, "the folder", other.ok("glob", "pattern", "{old,new}/**"), "new/\nnew/1.md\nnew/2.md\nnew/sub/\nnew/sub/3.md\n")
		other.ok("restore", "path", "new/2.md", "version", "latest")
		other.expect("new/2.md", "earlier")
	})
}

func TestAMoveThatKeepsFailingDoesNotBlockOtherChanges(t *testing.T) {
	n, relay := relayedNotes(t)
	relay.use(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, "/b.md") {
			answerS3(http.StatusForbidden, "AccessDenied")(w, r, next)
			return
		}
		next.ServeHTTP(w, r)
	})
	n.refused("Nothing is lost", "edit", "path", "a.md", "new_path", "b.md")
	for range 3 {
		n.refused("unavailable", "write", "path", "c.md", "content", "")
	}
	n.write("c.md", "")
	n.expect("a.md", "one")
}

// A replica is paused with a request on its way. Another takes the lock over and changes the note. Then the request arrives.
func TestAStalledReplicaCannotUndoALaterWrite(t *testing.T) {
	type stall struct {
		method string
		call   []any
	}
	eachAtOnce(t, map[string]stall{
		"an edit":  {http.MethodPut, []any{"path", "a.md", "old_str", "one", "new_str", "stale"}},
		"a delete": {http.MethodDelete, []any{"path", "a.md", "delete", true}},
		"a move":   {http.MethodDelete, []any{"path", "a.md", "new_path", "b.md"}},
	}, func(t *testing.T, n notebook, relay *s3Relay, c stall) {
		other := startNotes(t, n.place, nil)
		arrived, deliver := relay.hold(t, c.method, "/a.md")
		succeeded := make(chan bool, 1)
		go func() { succeeded <- n.succeeds("edit", c.call...) }()
		<-arrived
		thaw := n.Freeze(t)
		other.write("a.md", "one, later")
		deliver()
		thaw()
		Equal(t, "the stalled call succeeded", <-succeeded, false)
		other.expect("a.md", "one, later")
	})
}

func TestASlowChangeKeepsItsLock(t *testing.T) {
	n, relay := relayedNotes(t)
	other := startNotes(t, n.place, nil)
	var renewals atomic.Int32
	deleting, outlived := make(chan struct{}), make(chan struct{})
	relay.use(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method == http.MethodDelete {
			renewals.Store(0)
			close(deleting)
			<-outlived
		}
		next.ServeHTTP(w, r)
		if r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, "/lock") && renewals.Add(1) == 5 { // 7.5 s, and a lease lasts 6.
			close(outlived)
		}
	})
	deleted := make(chan bool, 1)
	go func() { deleted <- n.succeeds("edit", "path", "a.md", "delete", true) }()
	<-deleting
	Contains(t, other.ok("write", "path", "a.md", "content", "two"), "Created")
	Equal(t, "the delete succeeded", <-deleted, true)
	other.expect("a.md", "two")
}

// The relay answers as MinIO does to a folder named ".. ".
func TestANameThatTheStoreRefusesIsNoOutage(t *testing.T) {
	n, relay := relayedNotes(t)
	relay.use(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if strings.Contains(r.URL.Path, "/.. /") {
			answerS3(http.StatusBadRequest, "XMinioInvalidResourceName")(w, r, next)
			return
		}
		next.ServeHTTP(w, r)
	})
	n.refused("choose another name", "write", "path", "a/.. /b.md", "content", "")
	n.refused("choose another name", "edit", "path", "a.md", "new_path", "a/.. /b.md")
	n.write("a.md", "two")

	source := notesFolder{t, t.TempDir()}
	source.put("me/.. /b.md", "refused")
	source.put("me/z/c.md", "copied")
	command := copyNotes(t, source, n.place)
	command.Settings = command.Settings.With(relay.settings())
	Contains(t, command.Run(t).Expect(t, 1).Output(), `Left out "me/.. /b.md"`, "All else was copied")
	n.expect("z/c.md", "copied")
}

func TestAnInterruptedCopyGoesOn(t *testing.T) {
	t.Parallel()
	source, b := notesFolder{t, t.TempDir()}, newNotesBucket(t)
	n := startNotes(t, source, nil)
	for i := range 20 {
		n.write(fmt.Sprintf("dir%d/%d.md", i%4, i), "first")
		n.write(fmt.Sprintf("dir%d/%d.md", i%4, i), fmt.Sprint("note ", i))
	}
	relay := newS3Relay(t, b)
	command := copyNotes(t, source, b)
	command.Settings = command.Settings.With(relay.settings())

	relay.once(http.MethodPut, "/versions", answerS3(http.StatusForbidden, "AccessDenied"))
	Contains(t, command.Run(t).Expect(t, 1).Stderr(), "403", "Run the same command again")
	arrived, _ := relay.hold(t, http.MethodPut, "/dir2/10.md")
	killed := command.Start(t)
	<-arrived
	killed.Kill()

	Contains(t, command.Run(t).Expect(t, 0).Stdout(), "21 of 21 notes")
	Equal(t, "the notes", startNotes(t, b, nil).everything(), n.everything())
}
