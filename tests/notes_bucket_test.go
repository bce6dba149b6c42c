//go:build full

package tests

import (
	"fmt"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "mcpgate/tests/internal/harness"
)

func init() { notesPlaces["bucket"] = func(t *testing.T) notesPlace { return newNotesBucket(t) } }

type notesBucket struct {
	Bucket
	t *testing.T
}

func newNotesBucket(t *testing.T) notesBucket { return notesBucket{NewBucket(), t} }

func (b notesBucket) settings() Settings       { return b.Settings() }
func (b notesBucket) address() string          { return b.URL() }
func (b notesBucket) put(path, content string) { b.Put(b.t, "users/"+path, content) }
func (b notesBucket) get(path string) string   { return b.Get(b.t, "users/"+path) }
func (b notesBucket) remove(path string)       { b.Delete(b.t, "users/"+path) }

func (b notesBucket) addAncientVersion(path string) func() bool {
	rows := FromJSON[[]Object](b.t, b.Get(b.t, ".mcpgate/me/versions"))
	b.Put(b.t, ".mcpgate/me/history/"+ancientVersion, "ancient")
	b.Put(b.t, ".mcpgate/me/versions", ToJSON(slices.Insert(rows, 0, Object{"replaced": "2020-01-01T00:00:00Z", "path": path, "size": 7})))
	return func() bool {
		hasRow := strings.Contains(b.Get(b.t, ".mcpgate/me/versions"), "2020-01-01")
		return !hasRow && !slices.Contains(b.Keys(b.t, ".mcpgate/me/history/"), ancientVersion)
	}
}

func TestNotesArePlainObjects(t *testing.T) {
	t.Parallel()
	b := newNotesBucket(t)
	n := startNotes(t, b, nil)
	n.write("projects/a.md", "first")
	n.write("projects/a.md", "second")
	Equal(t, "the keys", strings.Join(b.Keys(t, "users/"), " "), "me/README.md me/archives/ me/areas/ me/projects/ me/projects/a.md me/resources/")
	Equal(t, "the object", b.get("me/projects/a.md"), "second")
	Lacks(t, strings.Join(b.Keys(t, ""), " "), "check")

	n.ok("grep", "pattern", "second")
	b.put("me/projects/a.md", "SECOND")
	Equal(t, "grep after another tool's write", n.ok("grep", "pattern", "SECOND"), "projects/a.md:1:SECOND\n")
	n.refused("shorten it by", "write", "path", strings.Repeat(strings.Repeat("l", 250)+"/", 4)+"n.md", "content", "")
}

func TestAUserWhoseNotesWereUploadedGetsNoREADME(t *testing.T) {
	t.Parallel()
	b := newNotesBucket(t)
	b.put("me/only.md", "mine")
	forgotten := notesFolder{t, t.TempDir()}
	forgotten.put("me/on-disk.md", "")
	n := startNotes(t, b, forgotten.settings())
	Contains(t, n.Output(), "mcpgate notes copy")
	Equal(t, "the notes", n.ok("glob", "pattern", "**"), "only.md\n")
	n.ok("edit", "path", "only.md", "delete", true)
	Contains(t, n.ok("glob", "pattern", "**"), "Nothing matches")
}

func TestListingsGoPastOnePage(t *testing.T) {
	t.Parallel()
	const notes = 1100
	b := newNotesBucket(t)
	var uploads sync.WaitGroup
	for worker := range 10 {
		uploads.Go(func() {
			for i := worker; i < notes; i += 10 {
				b.put(fmt.Sprintf("me/many/%04d.md", i), fmt.Sprint("note ", i))
			}
		})
	}
	uploads.Wait()
	relay := newS3Relay(t, b)
	n := startNotes(t, b, relay.settings().With(Settings{"NOTES_MAX_FILES": fmt.Sprint(notes)}))
	other := startNotes(t, b, nil)
	Equal(t, "notes listed", strings.Count(n.ok("glob", "pattern", "many/*"), "\n"), notes)
	Equal(t, "the last", n.ok("grep", "pattern", "note 1099"), "many/1099.md:1:note 1099\n")
	before := relay.requests.Load()
	n.ok("grep", "pattern", "note 1099")
	Equal(t, "a repeated grep takes two requests at most", relay.requests.Load()-before <= 2, true)

	other.write("many/1099.md", "changed")
	Equal(t, "grep after another replica's write", n.ok("grep", "pattern", "changed|note 1099"), "many/1099.md:1:changed\n")
	n.refused("limit of 1100 notes", "write", "path", "one-more.md", "content", "")

	relay.use(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.URL.Query().Has("continuation-token") {
			http.Error(w, "", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
	other.write("many/0000.md", "changed")
	n.refused("unavailable", "glob", "pattern", "many/*")
}

func TestReplicasShareAQuota(t *testing.T) {
	t.Parallel()
	one := startNotes(t, newNotesBucket(t), Settings{"NOTES_MAX_FILES": "6"})
	replicas := []notebook{one, one.replica()}
	var written atomic.Int32
	var writers sync.WaitGroup
	for i := range 16 {
		writers.Go(func() {
			if replicas[i%2].succeeds("write", "path", fmt.Sprint(i, ".txt"), "content", "") {
				written.Add(1)
			}
		})
	}
	writers.Wait()
	Equal(t, "notes written beside the README", written.Load(), 5)
	Equal(t, "notes there", strings.Count(one.ok("glob", "pattern", "*.*"), "\n"), 6)
}

func TestABucketAnswersAsFilesDo(t *testing.T) {
	t.Parallel()
	limits := Settings{"NOTES_MAX_FILES": "4", "NOTES_MAX_TOTAL_BYTES": "310", "NOTES_MAX_HISTORY_BYTES": "30"}
	onFiles, inBucket := startNotes(t, notesFolder{t, t.TempDir()}, limits), startNotes(t, newNotesBucket(t), limits)
	path := rapid.Map(rapid.SliceOfN(rapid.SampledFrom([]string{"a", "a-b", "é"}), 1, 2), func(parts []string) string { return strings.Join(parts, "/") })
	text := rapid.StringMatching(`[xy]{0,12}`)
	call := rapid.Custom(func(t *rapid.T) []any {
		at := path.Draw(t, "path")
		return rapid.SampledFrom([][]any{
			{"write", "path", at, "content", text.Draw(t, "content")},
			{"edit", "path", at, "new_path", path.Draw(t, "new path")},
			{"edit", "path", at, "delete", true},
			{"edit", "path", at, "old_str", "xy", "new_str", text.Draw(t, "new text")},
			{"restore", "path", at, "version", "latest"},
			{"read", "path", at},
		}).Draw(t, "call")
	})
	times := regexp.MustCompile(`\d{8}T[\d.]+Z|\d{4}-\d\d-\d\dT[\d:]+Z`)
	for seed := range 8 {
		user, calls := fmt.Sprint("user", seed), rapid.SliceOfN(call, 30, 30).Example(seed)
		calls = append(calls, []any{"glob", "pattern", "**"}, []any{"grep", "pattern", "^[xy]+$"}, []any{"restore"})
		for i, call := range calls {
			answer := func(n notebook) string {
				request := n.request(call[0].(string), call[1:]...)
				request.Header["X-User-Id"] = user
				return times.ReplaceAllString(n.Do(t, request).Body, "")
			}
			if want, got := answer(onFiles), answer(inBucket); got != want {
				t.Fatalf("after %v, files answer\n%s\nand the bucket\n%s", calls[:i+1], want, got)
			}
		}
	}
}

func TestWrongBucketSettingsAreNamedAtTheStart(t *testing.T) {
	t.Parallel()
	b := newNotesBucket(t)
	noKeys := Settings{"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}
	webPage := Serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>A console</html>") }))
	elsewhere := Serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-Amz-Bucket-Region", "eu-west-1")
		w.WriteHeader(http.StatusMovedPermanently)
	}))
	for want, change := range map[string]Settings{
		"must be s3://BUCKET":             {"NOTES_URL": "https://example.test/bucket"},
		"AWS_ACCESS_KEY_ID: required":     noKeys,
		"AWS_SECRET_ACCESS_KEY: required": {"AWS_SECRET_ACCESS_KEY": ""},
		"check the AWS keys":              {"AWS_SECRET_ACCESS_KEY": "not-the-right-secret"},
		"create the bucket":               {"NOTES_URL": "s3://no-such-bucket"},
		"a bucket goes in NOTES_URL":      {"NOTES_URL": "", "NOTES_DIR": b.URL()},
		"AWS_ENDPOINT_URL_S3: must be":    {"AWS_ENDPOINT_URL_S3": b.Endpoint + "/notes"},
		"check that the store is up":      {"AWS_ENDPOINT_URL": "http://" + FreeAddress(t)},
		"may not be an S3 API":            {"AWS_ENDPOINT_URL": webPage},
		`set AWS_REGION to "eu-west-1"`:   {"AWS_ENDPOINT_URL": elsewhere},
	} {
		said := Command{Args: []string{Binary(t, Notes)}, Settings: b.Settings().With(change)}.Run(t).Expect(t, 1).Output()
		Contains(t, said, want)
		Lacks(t, said, S3Secret, "not-the-right-secret")
	}
}

// The services that give out a role's keys are stand-ins on loopback.
func TestABucketIsReachedWithARole(t *testing.T) {
	t.Parallel()
	keys := ToJSON(Object{"Code": "Success", "AccessKeyId": S3KeyID, "SecretAccessKey": S3Secret, "Expiration": time.Now().Add(time.Hour).UTC()})
	service := Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		hasSession := r.Header.Get("X-Aws-Ec2-Metadata-Token") == "session"
		switch {
		case r.URL.Path == "/container" && r.Header.Get("Authorization") == "pod-token", hasSession && strings.HasSuffix(r.URL.Path, "/role"):
			fmt.Fprint(w, keys)
		case r.URL.Path == "/latest/api/token":
			w.Header().Set("X-Aws-Ec2-Metadata-Token-Ttl-Seconds", "300")
			fmt.Fprint(w, "session")
		case hasSession:
			fmt.Fprint(w, "role")
		default:
			w.WriteHeader(http.StatusForbidden)
		}
	}))
	tokenFile := WriteFile(t, filepath.Join(t.TempDir(), "token"), "pod-token\n")
	for _, role := range []Settings{
		{"AWS_CONTAINER_CREDENTIALS_FULL_URI": service + "/container", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE": tokenFile},
		{"AWS_EC2_METADATA_DISABLED": "false", "AWS_EC2_METADATA_SERVICE_ENDPOINT": service},
	} {
		n := startNotes(t, newNotesBucket(t), role.With(Settings{"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}))
		n.write("a.md", "text")
		Equal(t, "the object", n.place.get("me/a.md"), "text")
	}
}

func TestABucketIsReachedOverTLSWithItsOwnCA(t *testing.T) {
	t.Parallel()
	b := newNotesBucket(t)
	secure := Settings{"AWS_ENDPOINT_URL_S3": ServeTLS(t, newS3Relay(t, b)), "AWS_ENDPOINT_URL": Serve(t, http.NotFoundHandler())}
	startNotes(t, b, secure.With(Settings{"AWS_CA_BUNDLE": Certificates().CAFile})).write("a.md", "text")
	Contains(t, Command{Args: []string{Binary(t, Notes)}, Settings: b.Settings().With(secure)}.Run(t).Expect(t, 1).Output(), "certificate")
}
