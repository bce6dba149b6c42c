package s3

import (
	"errors"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"mcpgate/internal/settings"
	"mcpgate/mcp-notes/internal/storage"
)

func readConfig(values map[string]string) (Config, error) {
	values["AWS_ACCESS_KEY_ID"], values["AWS_SECRET_ACCESS_KEY"] = "id", "secret"
	r := settings.From(values)
	config := ReadConfig(r)
	return config, r.Err()
}

func clientOf(t *testing.T, handler http.HandlerFunc) *Client {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	config, err := readConfig(map[string]string{"AWS_ENDPOINT_URL": server.URL})
	if err != nil {
		t.Fatal(err)
	}
	return New(config, Location{"bucket", "p/"})
}

func TestLocations(t *testing.T) {
	for text, want := range map[string]Location{
		"s3://b-1": {"b-1", ""}, "S3://b.c/": {"b.c", ""}, "s3://bbb/a b/%41//": {"bbb", "a b/%41/"},
		"s3://": {}, "bucket": {}, "s3://id:secret@bbb": {}, "s3://host:9000/bb": {}, "s3://bbb//a": {}, "s3://bbb/a/..": {}, "s3://bbb/a?region=x": {},
	} {
		if got, err := ParseLocation(text); got != want || (err == nil) != (want.Bucket != "") {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
}

// answering stands in for the network, so nothing is dialled.
type answering func(*http.Request) string

func (a answering) RoundTrip(r *http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(a(r)))}, nil
}

// listFrom lists me/ with the given settings, from a store that gives answer.
func listFrom(t *testing.T, values map[string]string, bucket string, answer answering) ([]Object, error) {
	config, err := readConfig(values)
	if err != nil {
		t.Fatal(err)
	}
	config.pool = answer
	return New(config, Location{bucket, "p/"}).List(t.Context(), Query{Prefix: "me/"})
}

func listing(content string) string {
	return "<ListBucketResult><Name>bucket</Name>" + content + "</ListBucketResult>"
}

func TestABucketsAddress(t *testing.T) {
	for _, c := range []struct {
		values       map[string]string
		bucket, want string
	}{
		{map[string]string{}, "bbb", "https://bbb.s3.us-east-1.amazonaws.com/"},
		{map[string]string{"AWS_DEFAULT_REGION": "eu-west-1"}, "b.b", "https://s3.eu-west-1.amazonaws.com/b.b/"},
		{map[string]string{"AWS_REGION": "cn-north-1", "AWS_DEFAULT_REGION": "x"}, "bbb", "https://bbb.s3.cn-north-1.amazonaws.com.cn/"},
		{map[string]string{"AWS_ENDPOINT_URL": "http://store.test:9000/"}, "bbb", "http://store.test:9000/bbb/"},
		{map[string]string{"AWS_ENDPOINT_URL": "https://store.test", "NOTES_S3_PATH_STYLE": "false"}, "bbb", "https://bbb.store.test/"},
	} {
		var got string
		_, err := listFrom(t, c.values, c.bucket, func(r *http.Request) string {
			got, _, _ = strings.Cut(r.URL.String(), "?")
			return listing("")
		})
		if err != nil || got != c.want {
			t.Errorf("%v: %s, %v", c.values, got, err)
		}
	}
}

// Reading the settings makes no request.
func TestWhereAContainersKeysMayComeFrom(t *testing.T) {
	for address, want := range map[string]bool{
		"http://127.0.0.1:1/keys": true, "https://keys.test/": true, "http://169.254.170.23/v1/credentials": true,
		"http://keys.test/": false, "http://169.254.170.234/": false, "": false,
	} {
		r := settings.From(map[string]string{"AWS_CONTAINER_CREDENTIALS_FULL_URI": address})
		if ReadConfig(r); (r.Err() == nil) != want {
			t.Errorf("%q: %v", address, r.Err())
		}
	}
}

func TestANoteThatChangesSizeIsNeverSentWhole(t *testing.T) {
	var stored atomic.Int32
	client := clientOf(t, func(w http.ResponseWriter, r *http.Request) {
		if _, err := io.ReadAll(r.Body); err != nil || r.Method == http.MethodHead {
			w.WriteHeader(http.StatusNotFound)
			return
		}
		stored.Add(1)
		w.Header().Set("ETag", "1")
	})
	note := storage.NewNote("", make([]byte, 100_000))
	for _, note.Size = range []int64{1, 99_999, 100_001} {
		if _, err := client.Put(t.Context(), "a", "", note); !errors.Is(err, storage.ErrConflict) {
			t.Errorf("announced as %d bytes: %v", note.Size, err)
		}
	}
	note.Size = 100_000
	if etag, err := client.Put(t.Context(), "a", "", note); err != nil || etag != "1" || stored.Load() != 1 {
		t.Errorf("%d were stored, the last with %s, %v", stored.Load(), etag, err)
	}
}

func TestReplacingAnObjectThatHasGoneIsAConflict(t *testing.T) {
	client := clientOf(t, func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "<Error><Code>NoSuchKey</Code></Error>", http.StatusNotFound)
	})
	if _, err := client.Put(t.Context(), "a", "1", sample()); !errors.Is(err, storage.ErrConflict) {
		t.Error(err)
	}
	if _, err := client.List(t.Context(), Query{}); !errors.Is(err, storage.ErrUnavailable) || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a listing: %v", err)
	}
}

func TestAListingThatCannotBeFinishedFails(t *testing.T) {
	for name, page := range map[string]string{
		"no next page":  listing("<IsTruncated>true</IsTruncated>"),
		"endless pages": listing("<IsTruncated>true</IsTruncated><NextContinuationToken>more</NextContinuationToken>"),
		"a huge page":   listing(strings.Repeat(" ", maxAnswerBytes)),
		"half a page":   strings.TrimSuffix(listing(""), "</ListBucketResult>"),
		"a web page":    "<html></html>",
	} {
		_, err := listFrom(t, map[string]string{}, "bucket", func(*http.Request) string { return page })
		if !errors.Is(err, storage.ErrUnavailable) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzAListingStaysInItsPrefix(f *testing.F) {
	for _, key := range []string{"p/me/a%2Bb+c", "p/you/a", "p", "p/me/%zz"} {
		f.Add(listing("<EncodingType>url</EncodingType><Contents><Key>" + key + "</Key></Contents>"))
	}
	f.Fuzz(func(t *testing.T, body string) {
		objects, _ := listFrom(t, map[string]string{}, "bucket", func(*http.Request) string { return body })
		for _, object := range objects {
			if !strings.HasPrefix(object.Key, "me/") {
				t.Errorf("it has %q", object.Key)
			}
		}
	})
}

func FuzzALocationsPrefixIsAPath(f *testing.F) {
	f.Add("s3://bucket/a/./b")
	f.Add("s3://bucket/a/b/")
	f.Fuzz(func(t *testing.T, text string) {
		if at, err := ParseLocation(text); err == nil && (!fs.ValidPath(at.Prefix+"key") || strings.ContainsAny(at.Bucket, "/@:")) {
			t.Errorf("%q became %v", text, at)
		}
	})
}
