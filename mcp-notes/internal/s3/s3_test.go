package s3

import (
	"context"
	"errors"
	"fmt"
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
		"s3://b-1": {"b-1", ""}, "S3://b.c/": {"b.c", ""}, "s3://bb/a b/%41//": {"bb", "a b/%41/"},
		"s3://": {}, "bucket": {}, "s3://id:secret@bb": {}, "s3://host:9000/bb": {}, "s3://bb//a": {}, "s3://bb/a/..": {}, "s3://bb/a?region=x": {},
	} {
		if got, err := ParseLocation(text); got != want || (err == nil) != (want.Bucket != "") {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
}

func TestABucketsAddress(t *testing.T) {
	for _, c := range []struct {
		values       map[string]string
		bucket, want string
	}{
		{map[string]string{}, "bb", "https://bb.s3.us-east-1.amazonaws.com"},
		{map[string]string{"AWS_DEFAULT_REGION": "eu-west-1"}, "b.b", "https://s3.eu-west-1.amazonaws.com/b.b"},
		{map[string]string{"AWS_REGION": "cn-north-1", "AWS_DEFAULT_REGION": "x"}, "bb", "https://bb.s3.cn-north-1.amazonaws.com.cn"},
		{map[string]string{"AWS_ENDPOINT_URL": "http://store.test:9000/"}, "bb", "http://store.test:9000/bb"},
		{map[string]string{"AWS_ENDPOINT_URL": "https://store.test", "NOTES_S3_PATH_STYLE": "false"}, "bb", "https://bb.store.test"},
	} {
		if config, err := readConfig(c.values); err != nil || config.bucketURL(c.bucket) != c.want {
			t.Errorf("%v: %s, %v", c.values, config.bucketURL(c.bucket), err)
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
	if etag, err := client.Put(t.Context(), "a", "", note); err != nil || etag != `"1"` || stored.Load() != 1 {
		t.Errorf("%d were stored, the last with %s, %v", stored.Load(), etag, err)
	}
}

func TestReplacingAnObjectThatHasGoneIsAConflict(t *testing.T) {
	client := clientOf(t, func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "<Error><Code>NoSuchKey</Code></Error>", http.StatusNotFound)
	})
	if _, err := client.Put(t.Context(), "a", `"1"`, sample()); !errors.Is(err, storage.ErrConflict) {
		t.Error(err)
	}
	if _, err := client.List(t.Context(), Query{}); !errors.Is(err, storage.ErrUnavailable) || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a listing: %v", err)
	}
}

func TestAListingThatCannotBeFinishedFails(t *testing.T) {
	for _, token := range []string{"", "always-the-same"} {
		client := clientOf(t, func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, "<ListBucketResult><IsTruncated>true</IsTruncated><NextContinuationToken>%s</NextContinuationToken></ListBucketResult>", token)
		})
		if _, err := client.List(context.Background(), Query{}); !errors.Is(err, storage.ErrUnavailable) {
			t.Errorf("%q: %v", token, err)
		}
	}
}

func FuzzAListingStaysInItsPrefix(f *testing.F) {
	for _, key := range []string{"p/me/a%2Bb+c", "p/you/a", "p", "p/me/%zz"} {
		f.Add("<ListBucketResult><EncodingType>url</EncodingType><Contents><Key>" + key + "</Key></Contents></ListBucketResult>")
	}
	f.Fuzz(func(t *testing.T, body string) {
		p, err := parsePage(strings.NewReader(body), "p/", "me/")
		for _, object := range p.Contents {
			if err == nil && !strings.HasPrefix(object.Key, "me/") {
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
